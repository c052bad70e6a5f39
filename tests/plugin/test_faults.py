import gc
import sys
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from harness import Log, in_new_qgis, run, sample_model, write_raster
from qgis.core import QgsApplication, QgsProcessingContext, QgsProcessingException
from samples import ROOT


def raster_model(folder):
    random, grid = np.random.default_rng(0), (0, 1, 0, 0, 0, -1)
    y, a = (write_raster(folder / f"{name}.tif", random.normal(size=(30, 1100)), grid) for name in "ya")
    return {"DEPENDENT_RASTER": y, "EXPLANATORY_RASTERS": [a], "BANDWIDTH": 4}


@pytest.mark.parametrize("percent", [5, 55, 85])
@pytest.mark.parametrize(
    ("algorithm", "file"), [("gwr", "out.gpkg"), ("gwr", "out.shp"), ("surfaces", "out.tif"), ("rastergwr", "out.tif")]
)
def test_a_cancelled_run_leaves_the_old_files_and_nothing_else(tmp_path, algorithm, file, percent):
    parameters = raster_model(tmp_path) if algorithm == "rastergwr" else sample_model(CELL_SIZE=200)
    folder = tmp_path / "results"
    folder.mkdir()
    outputs = {"OUTPUT": folder / file, "REPORT": folder / "report.html"}
    for path in outputs.values():
        path.write_text("old")
    parameters.update({name: str(path) for name, path in outputs.items()})
    with pytest.raises(QgsProcessingException, match="cancelled"):
        run(algorithm, parameters, Log(cancel_at=percent))
    assert {path: path.read_text() for path in folder.iterdir()} == dict.fromkeys(outputs.values(), "old")
    if percent == 85:
        run(algorithm, parameters)
        assert all(path.stat().st_size > 1000 for path in outputs.values())


def test_a_failed_run_does_not_damage_the_raster_that_it_would_replace(tmp_path):
    parameters = {**raster_model(tmp_path), "OUTPUT": str(tmp_path / "out.tif")}
    run("rastergwr", parameters)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(QgsProcessingException, match="too small"):
        run("rastergwr", parameters, BANDWIDTH=0.5)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize("name", ["OUTPUT", "SUMMARY", "REPORT"])
@pytest.mark.parametrize("place", ["missing/out.gpkg", "file/out.gpkg", "folder.gpkg"])
def test_an_unwritable_destination_is_found_before_the_work(tmp_path, name, place):
    (tmp_path / "file").touch()
    (tmp_path / "folder.gpkg").mkdir()
    log = Log()
    with pytest.raises(QgsProcessingException, match="Cannot write"):
        run("gwr", sample_model(), log, **{name: str(tmp_path / place)})
    assert log.progress() == 0


def test_two_runs_at_once(tmp_path):
    paths = [
        run("gwr", sample_model(count), OUTPUT=str(tmp_path / f"{count}.gpkg"))["OUTPUT"] for count in (2000, 2500)
    ]

    def alone(path):
        algorithm = QgsApplication.processingRegistry().createAlgorithmById("gwr:gwr")
        parameters = {
            "INPUT": path,
            "DEPENDENT": "y",
            "EXPLANATORY": ["a"],
            "OUTPUT": "memory:",
            "REPORT": path + ".html",
        }
        return algorithm.run(parameters, QgsProcessingContext(), Log())[0]["AICC"]

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(alone, paths)) == list(map(alone, paths))


def test_qgis_thread_setting_is_respected():
    from gwr_toolbox.gwr_plugin.layers.compat import thread_limit

    before, context = QgsApplication.maxThreads(), QgsProcessingContext()
    if hasattr(context, "setMaximumThreads"):  # newer versions keep at least two for the application itself
        context.setMaximumThreads(1)
    else:
        QgsApplication.setMaxThreads(1)
    try:
        assert thread_limit(context) == 1
    finally:
        QgsApplication.setMaxThreads(before)


@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on memory")
def test_limits_refuse_under_a_two_gigabyte_cap(tmp_path):
    huge = tmp_path / "huge.vrt"
    huge.write_text(
        '<VRTDataset rasterXSize="40000" rasterYSize="40000"><VRTRasterBand dataType="Byte" band="1"/></VRTDataset>'
    )
    many = tmp_path / "many.vrt"
    many.write_text(
        f'<OGRVRTDataSource><OGRVRTLayer name="soil"><SrcDataSource>{ROOT}/gwr_plugin/examples/soil.csv</SrcDataSource>'
        "<FeatureCount>10000001</FeatureCount></OGRVRTLayer></OGRVRTDataSource>"
    )
    wide = tmp_path / "wide.csv"
    np.savetxt(wide, np.random.default_rng(0).normal(size=(20_000, 3)), delimiter=",", header="u,v,water", comments="")
    printed = in_new_qgis(
        "import resource; resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))",
        f"""
attempt("surfaces", CELL_SIZE=0.001)
attempt("rastergwr", DEPENDENT_RASTER={str(huge)!r}, EXPLANATORY_RASTERS=[{str(huge)!r}])
attempt("stationarity", PERMUTATIONS=100_000)
attempt("gwr", INPUT={str(many)!r})
attempt("gwr", INPUT={str(wide)!r}, CATEGORICAL=["u"])
attempt("moran", INPUT={str(wide)!r}, FIELD="water", BANDWIDTH_TYPE=1, BANDWIDTH=50)
print(attempt("gwr")["N_USED"])
""",
    ).splitlines()
    expected = ["cells exceed the limit of 1,000,000,000"] * 2 + [
        "limit of 99,999",
        "limit of 10,000,000",
        "limit of 50",
        "GB of memory",
        "58",
    ]
    assert len(printed) == len(expected)
    assert all(words in line for words, line in zip(expected, printed)), printed


def test_start_up_loads_no_numerics():
    heavy = r"^scipy|^matplotlib|\.engine\.(neighbours|sums|solvers)|\.estimators\."
    listing = f"import re; print([name for name in sys.modules if re.search({heavy!r}, name)])"
    assert in_new_qgis("", listing) == "[]\n"


def test_a_finished_run_lets_go_of_its_context_without_the_garbage_collector():
    """The context holds the input files open."""
    context = QgsProcessingContext()
    reference = weakref.ref(context)
    gc.disable()
    try:
        run("gwr", sample_model(80), context=context)
        del context
        assert reference() is None
    finally:
        gc.enable()
