"""One case through processing.run, in a QGIS that has run once already: ours.py CASE FOLDER."""

from __future__ import annotations

import json
import os
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

from ..scripts.headless import ROOT, start_qgis
from .cases import CASES, RASTER_SIDES, Case


def text_layer(folder: Path, scratch: str) -> Any:
    from qgis.core import QgsVectorLayer

    table, path = np.load(folder / "table.npz"), Path(scratch, "points.csv")
    np.savetxt(path, np.column_stack(list(table.values())), "%.17g", ",", header=",".join(table), comments="")
    return QgsVectorLayer(f"{path.as_uri()}?xField=east&yField=north&crs=EPSG:32617", "points", "delimitedtext")


def parameters_for(case: Case, folder: Path, scratch: str) -> dict[str, Any]:
    if case.source in RASTER_SIDES:
        y, *x = (str(folder / f"{name}.tif") for name in ("y", "x1", "x2"))
        y = str(folder / "coarse.tif") if case.algorithm == "downscale" else y
        return {"DEPENDENT_RASTER": y, "EXPLANATORY_RASTERS": x, "OUTPUT": f"{scratch}/out.tif", **case.parameters}
    fields = [name for name in np.load(folder / "table.npz") if name.startswith("x")]
    output = f"{scratch}/out.gpkg" if case.to_file else "TEMPORARY_OUTPUT"
    return {
        "INPUT": text_layer(folder, scratch) if case.from_text else str(folder / "points.gpkg"),
        "DEPENDENT": "y",
        "EXPLANATORY": fields,
        "OUTPUT": output,
        "TEST_VARIATION": case.tested,
        **case.parameters,
    }


def warm_up() -> None:
    """Loads the libraries, as any earlier run would have."""
    import processing

    soil = {"DEPENDENT": "water", "EXPLANATORY": ["clay"], "X_FIELD": "u", "Y_FIELD": "v"}
    processing.run("gwr:gwr", {"INPUT": str(ROOT / "gwr_plugin" / "examples" / "soil.csv"), **soil})


def seconds_to_copy(path: str, scratch: str) -> float:
    import processing

    start = time.perf_counter()
    processing.run("native:savefeatures", {"INPUT": path, "OUTPUT": f"{scratch}/copy.gpkg"})
    return time.perf_counter() - start


def main(case: Case, folder: Path) -> None:
    sys.modules["threadpoolctl"] = None  # type: ignore[assignment]
    start_qgis()
    import processing
    from qgis.core import QgsProcessingFeedback

    class Watcher(QgsProcessingFeedback):
        """Cancel is noticed when the run next asks, so the longest gap between two asks bounds the wait."""

        last, longest = 0.0, 0.0

        def isCanceled(self) -> bool:
            now = time.perf_counter()
            self.longest, self.last = max(self.longest, now - (self.last or now)), now
            return False

    if case.threads:  # QGIS's own setting cannot go below two in every version
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[: case.threads])
    warm_up()
    watcher = Watcher() if case.watch else QgsProcessingFeedback()
    moves: list[tuple[float, float]] = []
    watcher.progressChanged.connect(lambda position: moves.append((time.perf_counter(), position)))
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        parameters = parameters_for(case, folder, scratch)
        start = time.perf_counter()
        results = processing.run(f"gwr:{case.algorithm}", parameters, feedback=watcher)
        seconds = time.perf_counter() - start
        copy = seconds_to_copy(results["OUTPUT"], scratch) if case.copied else None
    figures = {
        "course": [((moment - start) / seconds, position) for moment, position in moves],
        "copy": copy,
        "aicc": results.get("AICC"),
        "bandwidth": results.get("BANDWIDTH_USED"),
        "wait": getattr(watcher, "longest", None),
    }
    print(json.dumps({"seconds": seconds, **figures}), flush=True)


if __name__ == "__main__":
    main(CASES[sys.argv[1]], Path(sys.argv[2]))
