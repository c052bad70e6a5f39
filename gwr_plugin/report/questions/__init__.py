"""The findings, maps and reports of the questions that are put to a fitted model."""
