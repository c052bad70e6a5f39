"""gwr:analyse through Processing, and the EFFECTS table of every fit."""

import numpy as np
import pytest
from harness import SOIL_MODEL, Log, columns, record_of, run, run_and_load, sample_model
from samples import close


def districts():
    from gwr_toolbox.gwr_plugin.layers.example import DISTRICTS_MODEL, districts_layer

    return {"INPUT": districts_layer(), **DISTRICTS_MODEL}


def test_the_simulated_districts_get_their_truth(tmp_path):
    parameters, log = districts(), Log()
    shapes = [feature.geometry() for feature in parameters["INPUT"].getFeatures()]
    assert (len(shapes), all(shape.isGeosValid() for shape in shapes)) == (400, True)
    results = run("analyse", parameters, log, EFFECTS=str(tmp_path / "effects.csv"))
    found, effects = columns(results["OUTPUT"]), columns(results["EFFECTS"])
    assert (results["OUTCOME_USED"], results["BANDWIDTH_USED"], log.warnings) == (2, None, [])
    assert list(effects)[:9] == ["term", "verdict", "per", "effect", "lo", "hi", "p05", "p95", "unit"]
    assert effects["verdict"].tolist() == ["varies", "constant", "constant", "none"]
    assert effects["has_effect"].tolist() == ["yes", "yes", "yes", "no"]
    assert ["'station_walk'" in note for note in log.notes if "The relation is curved" in note] == [True]
    assert np.corrcoef(found["b_floor_area"], found["true_slope"])[0, 1] > 0.95


def test_the_map_that_matters_opens_and_the_log_ends_on_the_findings():
    log = Log()
    layer = run_and_load("analyse", districts(), log)
    record = record_of(layer)
    assert record.shown == "b_floor_area"
    assert log.notes[-len(record.findings) :] == record.findings


@pytest.mark.parametrize(("model", "tool"), enumerate(["svc", "gwr", "llgwr", "mgwr"]))
def test_each_model_is_its_own_tools_and_travels(model, tool, tmp_path):
    results = run("analyse", SOIL_MODEL, MODEL=model, EFFECTS="memory:", FITTED_MODEL=str(tmp_path / "model.json"))
    same = run(tool, SOIL_MODEL, EFFECTS="memory:")
    close(columns(results["OUTPUT"])["b_clay"], columns(same["OUTPUT"])["b_clay"])
    close(columns(results["EFFECTS"])["hi"], columns(same["EFFECTS"])["hi"])
    given = {"INPUT": SOIL_MODEL["INPUT"], "TARGETS": SOIL_MODEL["INPUT"], "FITTED_MODEL": results["FITTED_MODEL"]}
    close(columns(run("predict", given)["OUTPUT"])["predicted"], columns(results["OUTPUT"])["predicted"], 1e-5)


@pytest.mark.parametrize("file", ["effects.gpkg", "effects.csv", "effects.xlsx", None])
@pytest.mark.parametrize("more", [{"EXPLANATORY": []}, {"TEST_VARIATION": False}], ids=str)
def test_effects_with_no_rows_or_no_verdicts_are_written(more, file, tmp_path):
    results = run("gwr", sample_model(**more), EFFECTS=str(tmp_path / file) if file else "memory:")
    assert list(columns(results["EFFECTS"]).get("term", [])) == ([] if "EXPLANATORY" in more else ["a", "b"])
