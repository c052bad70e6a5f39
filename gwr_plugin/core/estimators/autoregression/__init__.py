"""The spatial lag and error models."""
