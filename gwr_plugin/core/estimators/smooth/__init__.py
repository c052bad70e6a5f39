"""The smooth model: a Bayesian additive model with spatially varying coefficients and correlated errors.

    g(E[y]) = offset + Σ terms + r(s) + ε

The terms are in `terms/`, and r and ε in `errors.py`. `fitting.py` turns a `Model` and a design into a `Posterior`.
"""
