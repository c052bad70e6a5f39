"""Kernel-weighted sums of a table, pair by pair or by a short cut."""
