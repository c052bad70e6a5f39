"""The only widgets: the menu."""
