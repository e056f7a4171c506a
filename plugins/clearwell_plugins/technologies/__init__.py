"""Technologies that ship as plugins, each module with an entry point of its own."""
