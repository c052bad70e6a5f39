"""Georgia, Tokyo, Columbus and Baltimore from libpysal's examples, laid out like the folder of reference data."""

import importlib.util
import os
import shutil
from pathlib import Path

import pytest


def lacking(what):
    stop = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
    stop(f"needs {what}")


class PartialFolder(type(Path())):
    """A test that asks it for a file which it lacks is skipped."""

    def __truediv__(self, name):
        path = PartialFolder(self, name)
        if not path.exists():
            lacking(f"{path.name} from the reference data in ../shared")
        return path


def from_libpysal(folder):
    package = importlib.util.find_spec("libpysal")
    if package is None:
        lacking("the reference data in ../shared/data, or libpysal")
    gdal = pytest.importorskip("osgeo.gdal")  # the core is also tested without it
    examples = Path(package.origin).parent / "examples"
    for name in ("georgia", "tokyo"):
        shutil.copytree(examples / name, folder / name / "gwr4")
    shutil.copy(examples / "georgia" / "GData_utm.csv", folder / "georgia")
    # Its lines end in bare carriage returns, which reading it as text mends.
    (folder / "tokyo" / "tokyo.csv").write_text((examples / "tokyo" / "Tokyomortality.csv").read_text())
    for name, source in (("columbus", "columbus/columbus.shp"), ("baltimore", "baltim/baltim.shp")):
        (folder / name).mkdir()
        gdal.VectorTranslate(str(folder / name / f"{name}.csv"), str(examples / source), format="CSV")
    return PartialFolder(folder)
