"""Locations, their radii, and the kernel's weights, cut into windows and tiles."""
