"""A GWR model, and its solution at a given bandwidth."""
