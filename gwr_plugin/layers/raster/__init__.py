"""The reading of rasters as blocks of cells, and the writing of blocks to a GeoTIFF."""
