"""What estimators share in judging a fit: diagnostics, tests, intervals and extrapolation."""
