"""Fitted models as files. docs/formats.md describes them."""
