"""The questions that users put to a fitted model: by region, what if, and what matters where."""
