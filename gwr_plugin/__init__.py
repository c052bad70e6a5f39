"""GWR Toolbox: the numeric core, its reports, and their bridge to QGIS."""
