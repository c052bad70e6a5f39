"""Results as plain words, HTML and charts. Needs no QGIS."""
