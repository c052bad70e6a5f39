"""Features to arrays, and results back to features."""
