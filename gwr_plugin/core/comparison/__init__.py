"""Choosing among bandwidths, models and variables."""
