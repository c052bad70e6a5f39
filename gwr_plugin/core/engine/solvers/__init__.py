"""The small regressions, local and global, and their variances."""
