"""GWR with one bandwidth: any family, plain or local linear, mixed, robust or in time."""
