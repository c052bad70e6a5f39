"""The only widgets: the menu, a result's follow-up actions, and the explorer."""
