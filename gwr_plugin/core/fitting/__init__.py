"""Search, then solve, then diagnose: the one road that every model takes."""
