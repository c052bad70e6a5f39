"""The classic tests of stationarity: the Monte Carlo test, the F tests and the block sign test."""
