"""Minimisation of any criterion over a bandwidth: ranges, scans and refinement. It knows no model."""
