"""What the algorithms share: the base, the job, parameters, their values, and outputs."""
