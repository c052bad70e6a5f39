"""The models for data that GWR does not suit: spatial lag and error models, and kriging."""
