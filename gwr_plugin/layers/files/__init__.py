"""Where outputs go, and how they get there without harm to anything else."""
