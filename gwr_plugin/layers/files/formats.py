"""What each vector format allows, and the files that it is made of. Needs no QGIS."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

ENCODING = "UTF-8"  # of every output, whatever the system's or the dialog's encoding is
GEOMETRY_COLUMNS = ("geom", "geometry")
WIDEST_TEXT = 254  # bytes, in a Shapefile or a MapInfo file


@dataclass(frozen=True)
class Format:
    """The limits and habits of one vector format."""

    title: str = "this format"
    driver: str = ""  # GDAL's, where QGIS would find none or another
    companions: tuple[str, ...] = ()  # the suffixes of its other files
    layer_options: tuple[str, ...] = ()
    name_bytes: int | None = None  # the longest name of a field
    key: str = ""  # a field of this name becomes the primary key
    key_range: tuple[int, int] = (0, 2**63 - 1)
    reserved_names: tuple[str, ...] = ()
    case_sensitive: bool = False
    illegal_in_names: str = ""  # a pattern of the characters that become underscores
    lower_case: bool = False
    ascii_names: bool = False
    declares_encoding: bool = True
    cuts_to_width: bool = False  # it counts a text field's width in bytes, and cuts off the rest
    runs_formulas: bool = False
    fixed_width: bool = False
    has_tables: bool = False
    lossless: bool = False  # a layer that is read from it and written back loses nothing


MEMORY = Format("a temporary layer", case_sensitive=True)
GEOPACKAGE = Format("a GeoPackage", "GPKG", key="fid", reserved_names=GEOMETRY_COLUMNS, has_tables=True, lossless=True)
SQLITE = Format(
    "an SQLite file",
    "SQLite",
    reserved_names=GEOMETRY_COLUMNS,
    illegal_in_names="['#-]",
    lower_case=True,
    has_tables=True,
    lossless=True,
)
FILE_GEODATABASE = Format(
    "a file geodatabase",
    name_bytes=64,
    key="objectid",
    key_range=(1, 2**31 - 1),
    reserved_names=("shape",),
    illegal_in_names=r"\W",
    has_tables=True,
)
SHAPEFILE = Format(
    "a Shapefile",
    companions=(".dbf", ".shx", ".prj", ".qpj", ".qix", ".sbn", ".sbx", ".cpg"),
    name_bytes=10,
    fixed_width=True,
    lossless=True,
)
DBASE = Format("a dBase file", "ESRI Shapefile", (".cpg",), name_bytes=10, fixed_width=True)
POSTGRESQL = Format("PostgreSQL", name_bytes=63, reserved_names=GEOMETRY_COLUMNS)
POSTGRESQL_DUMP = Format(
    "PostgreSQL", name_bytes=63, reserved_names=("wkb_geometry",), illegal_in_names="['#-]", lower_case=True
)
OTHER_DATABASE = Format("the database", reserved_names=GEOMETRY_COLUMNS)
GEOJSON = Format("GeoJSON", lossless=True)
MAPINFO = Format(
    "MapInfo", name_bytes=31, illegal_in_names=r"[^\w#]", ascii_names=True, declares_encoding=False, cuts_to_width=True
)

BY_SUFFIX = {
    ".gpkg": GEOPACKAGE,
    ".gpkg.zip": Format("a zipped GeoPackage", "GPKG", key="fid", reserved_names=GEOMETRY_COLUMNS),
    ".sqlite": SQLITE,
    ".gdb": FILE_GEODATABASE,
    ".shp": SHAPEFILE,
    ".dbf": DBASE,
    ".sql": POSTGRESQL_DUMP,
    ".geojson": GEOJSON,
    ".json": GEOJSON,
    # Its index would sort the features, and has no place for one without a geometry.
    ".fgb": Format("FlatGeobuf", layer_options=("SPATIAL_INDEX=NO",), lossless=True),
    ".gml": Format("GML", companions=(".xsd", ".gfs"), illegal_in_names=r"[^\w.]"),
    ".tab": replace(MAPINFO, companions=(".dat", ".id", ".map", ".ind")),
    ".mif": replace(MAPINFO, driver="MapInfo MIF", companions=(".mid",)),
    ".csv": Format("CSV", declares_encoding=False, runs_formulas=True, lossless=True),
    ".tsv": Format("TSV", declares_encoding=False, runs_formulas=True),
    ".ods": Format("a spreadsheet", runs_formulas=True),
}
KEY_NAMES = {vector_format.key for vector_format in BY_SUFFIX.values() if vector_format.key}
# QGIS lists these among its formats, but they have no place for a result's fields.
WITHOUT_FREE_FIELDS = (".000", ".dgn", ".dxf", ".gpx", ".ili", ".itf", ".xtf")


def suffix_of(path: str | Path) -> str:
    name = Path(path).name.lower()
    return ".gpkg.zip" if name.endswith(".gpkg.zip") else Path(name).suffix


def format_of(path: str | Path) -> Format:
    return BY_SUFFIX.get(suffix_of(path), Format())


def files_of(path: Path) -> list[Path]:
    """Return a data set's main file, and the companion files that may belong to it."""
    suffixes = format_of(path).companions
    if path.suffix.isupper():
        suffixes += tuple(suffix.upper() for suffix in suffixes)
    return [path, *map(path.with_suffix, suffixes)]
