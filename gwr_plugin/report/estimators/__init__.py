"""The description of each estimator's fit, for the findings and the report."""
