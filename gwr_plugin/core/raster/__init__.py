"""GWR between rasters, block by block."""
