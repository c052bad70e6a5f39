"""Verdicts and logarithms, through the algorithms."""

import html
import re

import numpy as np
import pytest
from harness import (
    Log,
    bands,
    colours,
    columns,
    legend_of,
    make_layer,
    model_on,
    run,
    run_and_load,
    sample_fields,
    write_raster,
)
from qgis.core import QgsProcessingException
from samples import close, simulate


def case(cases, name):
    fields = {"X_FIELD": "east", "Y_FIELD": "north", "DEPENDENT": "y", "EXPLANATORY": ["a", "b"]}
    return {"INPUT": str(cases / f"{name}.csv"), "BANDWIDTH": 120, **fields}


def test_the_outputs_the_log_the_report_and_the_maps_agree(cases, tmp_path):
    parameters, log = case(cases, "one_slope_varies"), Log()
    results = run("gwr", parameters, log, SUMMARY="memory:", REPORT=str(tmp_path / "r.html"))
    tests, page = run("stationarity", parameters, PERMUTATIONS=0), html.unescape((tmp_path / "r.html").read_text())
    assert (results["VARYING_FIELDS"], tests["VARYING_FIELDS"], tests["STATIONARY_FIELDS"]) == ("a", "a", "b")
    np.testing.assert_array_equal(columns(results["SUMMARY"])["p_vary"], columns(tests["OUTPUT"])["p_vary"])
    findings = re.findall(r"<li>(.*)</li>", page.partition("</ul>")[0])
    assert findings[0].startswith("'a' matters most") and "This varies over space" in findings[0]
    assert [line for line in log.notes if not line.startswith("Results:")][-len(findings) :] == findings
    assert "more 'b'. No evidence that it varies" in page
    assert "There was no evidence that this effect varied" in page

    layer = run_and_load("gwr", parameters)
    for term, words in (("a", "Varies over space"), ("b", "No evidence that it varies")):
        layer.styleManager().setCurrentStyle(f"{term}: coefficient")
        assert layer.renderer().legendSymbolItems()[0].label().startswith(words)
    assert len(np.unique(colours(layer), axis=1).T) <= 4  # grey and few shades, since they start from zero
    surface = run_and_load("surfaces", parameters, CELL_SIZE=5000)
    assert "Varies over space" in legend_of(surface)[0]


def test_the_test_can_be_turned_off(cases):
    log = Log()
    results = run("gwr", case(cases, "one_slope_varies"), log, TEST_VARIATION=False, SUMMARY="memory:")
    assert results["VARYING_FIELDS"] == ""
    assert np.isnan(columns(results["SUMMARY"])["p_vary"]).all()
    assert "was not tested" in log


def test_qaicc_is_for_counts(cases):
    assert run("gwr", case(cases, "spread_counts"))["QAICC"] is None
    results = run("gwpr", case(cases, "spread_counts"), QUASI=True)
    assert results["QAICC"] < results["AICC"] / 4


def test_logarithms_reach_every_tool(tmp_path):
    sample, log = simulate(), Log()
    fields = {**sample_fields(sample), "y": np.exp(sample.y), "a": np.exp(sample.x[:, 1])}
    layer = make_layer(sample.places, fields)
    parameters = model_on(layer, EXPLANATORY=["b"], TRANSFORM=1, LOG_FIELDS=["a"], REPORT=str(tmp_path / "r.html"))
    fitted = columns(run("gwr", parameters)["OUTPUT"])
    assert "b_ln_a" in fitted
    assert "We modelled the logarithm of y" in (tmp_path / "r.html").read_text()
    close(columns(run("predict", parameters, TARGETS=layer)["OUTPUT"])["predicted"], fitted["predicted"])
    assert run("compare", parameters, VALIDATION=layer, FOLD_TYPE=1, MODELS=[0, 1, 6, 7])["BEST_MODEL"]
    assert run("selectvariables", parameters, METHOD=1)["SELECTED_FIELDS"] in ("a;b", "b;a")
    assert "ln_a" in columns(run("stationarity", parameters, PERMUTATIONS=9)["OUTPUT"])["term"]

    grid, a = (612_000, 5000, 0, 5_350_000, 0, -5000), np.array([[2.0, 0], [-1, 0.5]])
    rasters = [write_raster(tmp_path / f"{name}.tif", cells, grid) for name, cells in (("b", 0 * a + 3), ("a", a))]
    extent = "612000,622000,5340000,5350000 [EPSG:32632]"
    found = bands(run("surfaces", parameters, log, PREDICTOR_RASTERS=rasters, EXTENT=extent, CELL_SIZE=5000)["OUTPUT"])
    eta = found["b_Intercept"] + 3 * found["b_b"] + found["b_ln_a"] * np.log(np.where(a > 0, a, np.nan))
    own = fitted["b_Intercept"] + fitted["b_b"] * fitted["b"] + fitted["b_ln_a"] * np.log(fitted["a"])
    close(found["predicted"], np.exp(eta) * np.mean(fitted["y"] / np.exp(own)))
    assert "cells of zero or less" in log
    with pytest.raises(QgsProcessingException, match=r"'y' is -[\d.]+ at feature 1 "):
        run("gwr", model_on(make_layer(sample.places, {**fields, "y": -fields["y"]})), TRANSFORM=1)
