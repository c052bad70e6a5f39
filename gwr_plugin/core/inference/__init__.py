"""The inference that all estimators share: diagnostics, tests, intervals and checks for extrapolation."""
