"""GDAL's failures as exceptions, whether or not another plugin has turned its own exceptions on."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from osgeo import gdal


@contextmanager
def raising_failures() -> Iterator[None]:
    """Raise RuntimeError at the end of the block if GDAL reported a failure within it. Warnings are dropped."""
    failures: list[str] = []

    def note(level: int, _number: int, message: str) -> None:
        if level >= gdal.CE_Failure:
            failures.append(message)

    gdal.PushErrorHandler(note)
    try:
        yield
    except RuntimeError:
        if not failures:
            raise
    finally:
        gdal.PopErrorHandler()
    if failures:
        raise RuntimeError(failures[0])


def open_vector(path: str | Path, update: bool = False, options: tuple[str, ...] = ()) -> gdal.Dataset:
    dataset = gdal.OpenEx(str(path), gdal.OF_VECTOR | (gdal.OF_UPDATE if update else 0), open_options=list(options))
    if dataset is None:
        raise RuntimeError("the file cannot be opened")
    return dataset


@contextmanager
def configured(options: Mapping[str, str]) -> Iterator[None]:
    """Set GDAL's configuration options for this thread, until the block ends."""
    before = {name: gdal.GetThreadLocalConfigOption(name, None) for name in options}
    for name, value in options.items():
        gdal.SetThreadLocalConfigOption(name, value)
    try:
        yield
    finally:
        for name, value in before.items():
            gdal.SetThreadLocalConfigOption(name, value)
