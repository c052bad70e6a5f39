"""Rasters to blocks of cells, and blocks back to a GeoTIFF."""
