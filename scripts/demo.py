"""Runs gwr:gwr on the built-in soil table: demo.py FOLDER."""

from __future__ import annotations

import sys
from pathlib import Path

from .headless import ROOT, start_qgis


def main(folder: Path) -> None:
    start_qgis()
    import processing
    from qgis.core import QgsProcessingFeedback

    class Printing(QgsProcessingFeedback):
        def pushInfo(self, info: str) -> None:
            if not info.startswith("Results:"):
                print(info)

        pushWarning = pushInfo

    parameters = {
        "INPUT": str(ROOT / "gwr_plugin" / "examples" / "soil.csv"),
        "X_FIELD": "u",
        "Y_FIELD": "v",
        "DEPENDENT": "water",
        "EXPLANATORY": ["clay"],
        "OUTPUT": str(folder / "soil_gwr.gpkg"),
        "REPORT": str(folder / "soil_gwr.html"),
    }
    results = processing.run("gwr:gwr", parameters, feedback=Printing())
    print(f"\nCoefficients: {results['OUTPUT']}\nReport:       {results['REPORT']}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
