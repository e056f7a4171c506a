"""The commands that the database adds. Every command loads these modules, so they import late."""
