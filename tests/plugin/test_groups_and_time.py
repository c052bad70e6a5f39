"""Groups and times in Analyse and Smooth coefficients, and in the tools that take their fitted models."""

import numpy as np
import pytest
from harness import Log, bands, columns, make_layer, record_of, run, run_and_load
from qgis.core import QgsField, QgsProcessingException
from qgis.PyQt.QtCore import QVariant

from benchmarks.grouped_worlds import grouped_world
from gwr_plugin.gui.next_steps import NextSteps

WORLD = grouped_world("staggered", 0)
PLACES = 1e4 * WORLD.places + [612_000, 5_340_000]
FIELDS = {"y": WORLD.y, **WORLD.fields, "anno": WORLD.others["t"], "area": [f"Łódź {n}" for n in WORLD.others["group"]]}


@pytest.fixture
def model():
    return {"INPUT": make_layer(PLACES, FIELDS), "DEPENDENT": "y", "EXPLANATORY": ["a", "c"]}


@pytest.mark.parametrize(("tool", "following"), [("analyse", "gwr:svc"), ("gwr", "gwr:gtwr")])
def test_the_first_advice_offers_an_unused_time(model, tool, following):
    layer = run_and_load(tool, model)
    record = record_of(layer)
    assert record.advice[0].action == "Use 'anno' as the time"
    algorithm, parameters = NextSteps(layer, record).advised(record.advice[0].settings)
    assert (algorithm, parameters["TIME_FIELD"]) == (following, "anno")


def test_a_field_of_dates_is_offered_too():
    layer = make_layer(PLACES, {"y": WORLD.y, "a": WORLD.fields["a"], "n": WORLD.others["t"] - 2000})
    layer.addExpressionField("make_date(2000 + n, 6, 15)", QgsField("seen", QVariant.Date))
    log = Log()
    run("analyse", {"INPUT": layer, "DEPENDENT": "y", "EXPLANATORY": ["a"]}, log)
    assert "'seen' looks like a time" in log.warnings[0]


@pytest.mark.parametrize("tool", ["analyse", "svc"])
def test_a_fit_with_both_travels_to_predict_and_surfaces(model, tool, tmp_path):
    given = {**model, "TIME_FIELD": "anno", "GROUP_FIELDS": ["area"], "EFFECTS": "memory:", "SUMMARY": "memory:"}
    results = run(tool, given, FITTED_MODEL=str(tmp_path / "model.json"))
    found, stored = columns(results["OUTPUT"]), {"INPUT": model["INPUT"], "FITTED_MODEL": results["FITTED_MODEL"]}
    assert list(found)[-3:] == ["time_level", "group_level", "moment"]
    assert list(columns(results["EFFECTS"]))[-8:-1] == [
        *("near_effect", "near_lo", "near_hi", "support", "within_effect", "within_lo", "within_hi")
    ]
    assert {"p_space", "p_time"} <= set(columns(results["SUMMARY"]))

    same = columns(run("predict", stored, TARGETS=model["INPUT"])["OUTPUT"])
    np.testing.assert_allclose(same["predicted"], found["predicted"], atol=1e-6)
    log, ungrouped = Log(), make_layer(PLACES, {name: FIELDS[name] for name in ("a", "c", "anno")})
    assert (columns(run("predict", stored, log, TARGETS=ungrouped)["OUTPUT"])["pred_se"] > same["pred_se"]).all()
    assert "'area' is not a field of the targets" in log

    errors = [
        bands(run("surfaces", stored, TIME=time, CELL_SIZE=1000, OUTPUT=str(tmp_path / f"{time}.tif"))["OUTPUT"])[
            "se_a"
        ]
        for time in ("2013", "2030")
    ]
    assert (errors[1] > errors[0]).all()


def test_the_smooth_result_is_set_up_for_the_temporal_controller(model):
    layer = run_and_load("analyse", {**model, "TIME_FIELD": "anno"})
    assert layer.temporalProperties().isActive()
    assert record_of(layer).frames.count == 6


def test_analyse_with_gwr_and_a_time_is_space_time_gwr(model):
    given = {**model, "TIME_FIELD": "anno"}
    ours, classic = run("analyse", given, MODEL=1), run("gtwr", given)
    np.testing.assert_array_equal(columns(ours["OUTPUT"])["b_a"], columns(classic["OUTPUT"])["b_a"])
    with pytest.raises(QgsProcessingException, match="Multiscale GWR has no bandwidths in time"):
        run("analyse", given, MODEL=3)
