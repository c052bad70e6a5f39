"""Kernel-weighted sums and small solves, tile by tile. Every model stands on these."""
