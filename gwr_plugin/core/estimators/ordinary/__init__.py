"""The ordinary regression that the others are measured against."""
