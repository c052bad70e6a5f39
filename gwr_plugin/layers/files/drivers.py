"""The abilities of formats that depend on how this computer's GDAL was built."""

from __future__ import annotations

from dataclasses import replace

from osgeo import gdal

from .formats import WITHOUT_FREE_FIELDS, Format, format_of

MAPINFO_IN_UTF8_FROM = 3_12_00_00  # GDAL's version number


def why_unwritable(suffix: str) -> str:
    """Return why a file with this suffix cannot take a result, or an empty string if it can."""
    if suffix in WITHOUT_FREE_FIELDS:
        return f"a {suffix} file has no place for the results' fields"
    if suffix == ".kml" and gdal.GetDriverByName("LIBKML") is None:
        return "this QGIS lacks GDAL's LIBKML driver, without which it cannot read a KML file's fields"
    return ""


def format_as_written(path: str) -> Format:
    """Return the file's format, with what a recent GDAL adds to it."""
    found = format_of(path)
    if found.title == "MapInfo" and int(gdal.VersionInfo()) >= MAPINFO_IN_UTF8_FROM:
        return replace(found, layer_options=("ENCODING=UTF-8",), ascii_names=False, declares_encoding=True)
    return found
