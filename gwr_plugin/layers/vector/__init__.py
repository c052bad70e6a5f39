"""The reading of features into arrays, and the writing of results back to features."""
