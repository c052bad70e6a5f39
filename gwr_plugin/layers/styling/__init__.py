"""How a result looks, on the map and in a layout."""
