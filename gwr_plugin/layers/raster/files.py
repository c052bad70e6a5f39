"""A band of a raster layer as plain data, which outlives the layer."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from osgeo import gdal
from qgis.core import QgsCoordinateReferenceSystem, QgsRasterLayer

from ...core.errors import Refusal
from ...core.words import counted

Span = tuple[float, float]
ALL_BANDS = "all"


@dataclass(frozen=True)
class RasterFile:
    name: str
    source: str  # empty unless GDAL reads it
    crs: QgsCoordinateReferenceSystem
    excluded: Sequence[Sequence[Span]]  # for each band, what the user has declared to be NoData
    band: int = 1
    is_categorical: bool = False

    @classmethod
    def of(cls, layer: QgsRasterLayer) -> RasterFile:
        bands = [layer.dataProvider().userNoDataValues(band + 1) for band in range(layer.bandCount())]
        excluded = [[(span.min(), span.max()) for span in spans] for spans in bands]
        source = layer.source() if layer.providerType() == "gdal" else ""
        return cls(layer.name(), source, QgsCoordinateReferenceSystem(layer.crs()), excluded)

    @property
    def band_count(self) -> int:
        return len(self.excluded)

    def open(self) -> gdal.Dataset:
        try:
            dataset = gdal.Open(self.source) if self.source else None
        except RuntimeError:
            dataset = None
        if dataset is None or not dataset.RasterCount:
            raise Refusal(f"Raster '{self.name}' cannot be read as a file. Export it as a GeoTIFF, and use that.")
        return dataset

    def at_band(self, band: int, parameter: str) -> RasterFile:
        if band != 1 and not 1 <= band <= self.band_count:
            raise Refusal(
                f"{parameter} asks for band {band} of '{self.name}', which has {counted(self.band_count, 'band')}. "
                "Give a number from 1 to that."
            )
        return replace(self, band=band)

    def named_after_band(self) -> RasterFile:
        dataset = self.open()  # a band does not keep its dataset alive
        description = dataset.GetRasterBand(self.band).GetDescription()
        return replace(self, name=f"{self.name}_{description or self.band}")


def chosen_bands(rasters: Sequence[RasterFile], text: str, parameter: str) -> list[RasterFile]:
    """Return the bands that `text` chooses.

    It has an entry for each raster, or one for them all: a number, numbers joined by +, or "all".
    """
    entries = [entry.strip().lower() for entry in re.split("[,;]", text)] if text.strip() else ["1"]
    if len(rasters) == 1:
        entries = ["+".join(entries)]
    if rasters and len(entries) not in (1, len(rasters)):
        raise Refusal(
            f"{parameter} has {len(entries)} entries for {counted(len(rasters), 'raster')}. Give one for each, "
            f"in their order, as: 1, 2+4, {ALL_BANDS}."
        )
    chosen = []
    for raster, entry in zip(rasters, entries * len(rasters)):
        if entry != ALL_BANDS and not re.fullmatch(r"[0-9]{1,6}(\s*\+\s*[0-9]{1,6})*", entry):
            raise Refusal(
                f"{parameter} has '{entry}' for raster '{raster.name}'. "
                f"Give a band's number, numbers joined by +, or {ALL_BANDS}."
            )
        numbers = range(1, raster.band_count + 1) if entry == ALL_BANDS else map(int, entry.split("+"))
        chosen += [raster.at_band(number, parameter) for number in numbers]
    sources = [band.source for band in chosen]
    return [
        band.named_after_band() if band.band_count > 1 and sources.count(band.source) > 1 else band for band in chosen
    ]
