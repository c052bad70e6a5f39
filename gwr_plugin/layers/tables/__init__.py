"""The reading of CSV files and workbooks that have titles, gaps or unusual encodings. It needs no QGIS."""
