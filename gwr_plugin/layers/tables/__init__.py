"""CSV files and workbooks as people lay them out. Needs no QGIS."""
