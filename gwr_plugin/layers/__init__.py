"""QGIS and GDAL in and out: features to arrays, results to sinks and rasters, and styles."""
