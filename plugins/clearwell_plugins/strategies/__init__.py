"""The built-in ways to search for the best design."""
