"""A fitted model at other locations."""
