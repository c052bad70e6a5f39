"""Estimands: the questions that are put to a fitted model, each answered with an estimate and its interval."""
