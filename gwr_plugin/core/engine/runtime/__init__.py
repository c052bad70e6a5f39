"""Progress, Cancel and threads. Imports no numerics."""
