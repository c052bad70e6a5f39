"""The rivals that a local model is compared with."""
