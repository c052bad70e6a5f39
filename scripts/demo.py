"""Analyses the simulated districts, and then runs GWR on the soil table: demo.py FOLDER."""

from __future__ import annotations

import sys
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from .headless import ROOT, start_qgis


def run(algorithm: str, parameters: dict[str, Any], folder: Path, name: str) -> dict[str, Any]:
    import processing
    from qgis.core import QgsProcessingFeedback

    class Printing(QgsProcessingFeedback):
        def pushInfo(self, info: str) -> None:
            if not info.startswith("Results:"):
                print(info)

        pushWarning = pushInfo

    outputs = {"OUTPUT": str(folder / f"{name}.gpkg"), "REPORT": str(folder / f"{name}.html")}
    results = processing.run(algorithm, {**parameters, **outputs}, feedback=Printing())
    print(f"\nMap:    {results['OUTPUT']}\nReport: {results['REPORT']}\n")
    return dict(results)


def print_beside_the_truth(path: str) -> None:
    from qgis.core import QgsVectorLayer

    step = import_module("gwr_toolbox.gwr_plugin.core.data.districts").AREA_STEP
    features = QgsVectorLayer(path).getFeatures()
    rows = [
        (feature.geometry().centroid().asPoint().x(), feature["true_effect"], feature["b_floor_area"])
        for feature in features
    ]
    print(f"The rent for {step} more square metres, in fifths of the districts from west to east:\n   true  estimated")
    for fifth in np.array_split(np.array(sorted(rows)), 5):
        print(f"{fifth[:, 1].mean():+6.1f}% {100 * np.expm1(step * fifth[:, 2]).mean():+9.1f}%")
    print("In truth green_share has one effect everywhere, that of station_walk levels off, and trees have none.\n")


def main(folder: Path) -> None:
    start_qgis()
    examples = import_module("gwr_toolbox.gwr_plugin.layers.example")
    print("1. Analyse, on simulated districts whose truth is known\n")
    results = run("gwr:analyse", {"INPUT": examples.districts_layer(), **examples.DISTRICTS_MODEL}, folder, "districts")
    print_beside_the_truth(results["OUTPUT"])
    print("2. GWR, on the soil table\n")
    soil = {"INPUT": str(ROOT / "gwr_plugin" / "examples" / "soil.csv"), "X_FIELD": "u", "Y_FIELD": "v"}
    run("gwr:gwr", {**soil, "DEPENDENT": "water", "EXPLANATORY": ["clay"]}, folder, "soil_gwr")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
