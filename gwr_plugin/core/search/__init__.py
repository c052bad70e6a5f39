"""Ranges, scans and refinement of any score. Knows no model."""
