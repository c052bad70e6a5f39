"""The shared real tables, each with the model that is usually fitted to it."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np

from .data import SHARED

core: Any = import_module("gwr_plugin.core")


@dataclass(frozen=True)
class RealTable:
    file: str
    coordinates: str
    dependent: str
    explanatory: str
    options: dict[str, Any] = field(default_factory=dict)
    categorical: str = ""

    def frame(self) -> Any:
        return _read(self.file)

    def dataset(self, rows: np.ndarray | slice = slice(None), frame: Any = None) -> Any:
        x, y = self.coordinates.split()
        return core.Dataset.from_frame(
            (self.frame() if frame is None else frame)[rows],
            self.dependent,
            self.explanatory.split(),
            x=x,
            y=y,
            categorical=self.categorical.split(),
            geographic=x == "long",
        )


@cache
def _read(file: str) -> Any:
    return import_module("pandas").read_csv(SHARED / file, skipinitialspace=True)


LOGGED = {"transform": "log"}
TABLES = {
    "georgia": RealTable("georgia/GData_utm.csv", "X Y", "PctBach", "PctRural PctPov PctBlack PctFB"),
    "dublin": RealTable(
        "dublin/dublin.csv", "X Y", "GenEl2004", "DiffAdd LARent SC1 Unempl LowEduc Age18_24 Age25_44 Age45_64"
    ),
    "baltimore": RealTable("baltimore/baltimore.csv", "X Y", "PRICE", "NROOM NBATH AGE LOTSZ SQFT"),
    "meuse": RealTable("meuse/meuse.csv", "x y", "zinc", "dist elev", LOGGED),
    "boston": RealTable("boston/boston.csv", "utm_x_km utm_y_km", "CMEDV", "RM LSTAT NOX CRIM"),
    "jura": RealTable("jura/jura_prediction.csv", "Xloc Yloc", "Cr", "Cd Ni"),
    "sic97": RealTable("sic97/sic97.csv", "x y", "rainfall", "elev_dem"),
    "king_county": RealTable("king_county/kc_house.csv", "long lat", "price", "sqft_living grade yr_built"),
    "lucas_house": RealTable(
        "lucas_house/house.csv", "x y", "price", "TLA lotsize age baths", {**LOGGED, "log_fields": ["TLA", "lotsize"]}
    ),
}
