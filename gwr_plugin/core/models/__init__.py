"""The regression models, their bandwidth search and their predictions."""
