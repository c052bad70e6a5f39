"""Smooth coefficients: a Gaussian process for each slope, beside curves and correlated errors."""
