"""Clearwell's knowledge database. It reaches the core through the hooks in `plugin`, like any other plugin."""
