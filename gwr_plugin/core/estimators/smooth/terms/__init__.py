"""The kinds of term of which a smooth model is a sum, one file each."""
