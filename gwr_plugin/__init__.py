"""GWR Toolbox: the numeric core, its reports, and their bridge to QGIS."""

__version__ = "1.6.0"
