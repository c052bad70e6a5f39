"""Tools around a model: tests, comparison, selection and exploration."""
