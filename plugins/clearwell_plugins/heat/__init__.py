"""Heat integration."""
