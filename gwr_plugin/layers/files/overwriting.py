"""The checks that no output destroys an input. Only a result that holds all of a layer may replace that layer."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from pathlib import Path

from ...core.engine.runtime.monitor import Monitor
from ...core.errors import Refusal
from ...core.words import listing
from ..tables.files import UTF8, is_table_file
from ..tables.layout import Layout, find_header
from .destinations import Destination, File, TableInFile
from .file_tables import table_names
from .formats import FILE_GEODATABASE, suffix_of
from .inputs import Input
from .staging import same_file


def require_inputs_spared(destination: Destination, inputs: Sequence[Input], joined: Input | None) -> None:
    """Refuse a destination that would replace an input. `joined` is the layer whose features it gets, if any."""
    in_place = joined is not None and extends_in_place(destination, joined)
    for data in inputs:
        if in_place and joined and same_file(data.path, joined.path) and data.table == joined.table:
            continue
        if destination.replaces(data):
            raise Refusal(
                f"Cannot write '{destination.name}': it would replace the {data.label}. {_remedy(destination)}"
            )


def extends_in_place(destination: Destination, layer: Input) -> bool:
    """Tell whether the destination is the layer itself, and writing it again with more fields loses nothing."""
    if not (isinstance(destination, File) and destination.format.lossless and layer.is_plain):
        return False
    if not same_file(destination.path, layer.path) or suffix_of(destination.path) != suffix_of(layer.path):
        return False
    if isinstance(destination, TableInFile):
        return destination.table.casefold() == layer.table
    if destination.format.has_tables:
        return [name.casefold() for name in table_names(layer.path)] == [layer.table]
    return not is_table_file(layer.path) or _is_only_a_table(layer.path)


def require_text_kept(destination: Destination, lost: Sequence[str], misread: str, renamed: Collection[str]) -> None:
    """Refuse to replace an input with a result that lacks any of its text or field names."""
    start, limit = f"Cannot write '{destination.name}': it would replace the input, but", destination.format.name_bytes
    if misread:
        raise Refusal(
            f"{start} {misread} seems to be read in a wrong encoding. Choose the right one under Layer Properties > "
            "Source, or choose another destination."
        )
    lost = [*lost, *(f"the field name '{name}'" for name in renamed if limit and len(name.encode()) > limit)]
    if lost:
        raise Refusal(f"{start} in UTF-8 it cannot hold {lost[0]}. Choose another destination, such as a GeoPackage.")


def require_no_other_data(destination: File) -> None:
    """Refuse a destination whose replacement would destroy other data, of which a file dialog does not warn."""
    path = destination.path
    if suffix_of(path) == ".dbf" and (shapes := Path(path).with_suffix(".shp")).exists():
        raise Refusal(f"Cannot write '{path}': it holds the fields of '{shapes.name}'. Choose another name.")
    if destination.format is not FILE_GEODATABASE or not destination.exists:
        return
    tables = table_names(path)
    if len(tables) != 1 or not destination.is_named_after_file(tables[0]):
        content = f"the tables {listing(tables)}" if tables else "what is in it"
        raise Refusal(f"Cannot write '{path}': replacing that folder would delete {content}. Choose another name.")


def _is_only_a_table(path: str) -> bool:
    header = find_header(path, "", ())
    if header is None or header.reading.encoding != UTF8:  # any other encoding is a guess
        return False
    return not header.oddities and not Layout.of(header, Monitor()).overlong_line


def _remedy(destination: Destination) -> str:
    if type(destination) is File and destination.format.has_tables:
        return f"Choose another file, or a new table in this one, as '{destination.result}|layername=result'."
    return "Choose another destination."
