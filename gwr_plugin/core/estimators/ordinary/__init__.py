"""The global (non-spatial) generalised linear model, against which the other models are measured."""
