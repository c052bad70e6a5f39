"""The numerical engine of GWR: neighbour searches, kernel-weighted sums, and many small regressions at once."""
