"""Prediction from a fitted model at other locations."""
