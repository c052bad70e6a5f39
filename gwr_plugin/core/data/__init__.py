"""Reading, checking and encoding a user's columns, to give the design matrix of a regression."""
