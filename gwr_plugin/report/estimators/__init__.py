"""What each estimator says of itself in a report."""
