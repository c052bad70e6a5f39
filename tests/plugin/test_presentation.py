"""Styles, names and reports, for every algorithm."""

import re

import numpy as np
import pytest
from harness import Log, colours, columns, make_layer, model_on, run, run_and_load, sample_fields, sample_model
from samples import simulate


@pytest.mark.parametrize("file", [None, "out.gpkg", "out.shp"])
def test_a_fit_arrives_styled(tmp_path, file):
    sample = simulate()
    sample.y[0] = np.nan
    layer = run_and_load(
        "gwr",
        model_on(make_layer(sample.places, sample_fields(sample))),
        OUTPUT=str(tmp_path / file) if file else "TEMPORARY_OUTPUT",
    )
    layer.styleManager().setCurrentStyle("Standardised residual")
    found, (red, _, blue) = columns(layer), colours(layer)
    np.testing.assert_array_equal(
        np.sign(red - blue), np.sign(np.nan_to_num(found["std_resid"])) * (np.abs(found["std_resid"]) > 0.5)
    )
    assert file or layer.name() == "GWR of y"
    for term in ("a", "b"):
        assert layer.styleManager().setCurrentStyle(f"{term}: coefficient")
        red, _, blue = colours(layer)
        np.testing.assert_array_equal(np.sign(red - blue), np.nan_to_num(found[f"sig_{term}"]))
        assert layer.attributeAlias(layer.fields().indexOf("se_a")) == "a: standard error"
    assert set(found["sig_a"][1:]) == {-1, 0, 1}


def test_a_field_with_no_effect_opens_grey_whatever_its_t_values():
    sample = simulate(300)
    fields = {**sample_fields(sample), "b": np.random.default_rng(3).normal(size=300)}
    layer = run_and_load("gwr", model_on(make_layer(sample.places, fields)), BANDWIDTH=30, CORRECTION=1)
    assert layer.styleManager().setCurrentStyle("b: coefficient")
    red, _, blue = colours(layer)
    assert (columns(layer)["sig_b"].any(), (red != blue).any()) == (True, False)


def test_smooth_coefficients_arrive_with_a_map_of_where_they_differ():
    sample = simulate(300)
    layer = run_and_load("svc", model_on(make_layer(sample.places, sample_fields(sample))))
    assert (layer.name(), layer.styleManager().currentStyle()) == ("Smooth model of y", "a: coefficient")
    assert layer.styleManager().setCurrentStyle("a: against its mean (-1, 0, 1)")
    red, _, blue = colours(layer)
    np.testing.assert_array_equal(np.sign(red - blue), columns(layer)["differs_a"])
    assert set(columns(layer)["differs_a"]) == {-1, 0, 1}


def test_the_cluster_map_and_the_summaries_arrive_styled():
    source = sample_model(300)["INPUT"]
    layer = run_and_load("moran", {"INPUT": source, "FIELD": "y"})
    cluster, (red, _, blue) = columns(layer)["cluster"], colours(layer)
    assert [set(np.sign(red - blue)[cluster == kind]) for kind in ("HH", "LL", "not significant")] == [{1}, {-1}, {0}]
    layer = run_and_load("summary", {"INPUT": source, "FIELDS": ["y", "a"]})
    assert layer.renderer().classAttribute() == "mean_y"
    assert "y and a: local correlation" in layer.styleManager().styles()


@pytest.mark.parametrize(
    ("algorithm", "family", "more", "charts", "words"),
    [
        (
            "gwr",
            "gaussian",
            {"BANDWIDTH": None},
            10,
            ["better than the global model", "Moran&#39;s I of the residuals is", "We modelled y on a and b"],
        ),
        ("llgwr", "gaussian", {"GLOBAL_TERMS": ["b"]}, 13, ["are gradients", "(metres)", "held the same everywhere"]),
        ("gwpr", "poisson", {}, 9, ["Rate ratio", "over-dispersed"]),
        ("gwlr", "logistic", {"BANDWIDTH": 110}, 9, ["Odds ratio", "the event"]),
        ("mgwr", "gaussian", {}, 10, ["most local to the most global", "has converged", "GWR with one bandwidth"]),
        ("surfaces", "gaussian", {"CELL_SIZE": 300}, 12, ["have results"]),
        ("bandwidth", "gaussian", {"ALL_KERNELS": True}, 5, ["The best bandwidth is", "Of all the kernels"]),
        ("stationarity", "gaussian", {}, 3, ["varies over space", "The rule:", "North-east"]),
        ("compare", "gaussian", {}, 2, ["predicts best", "Kriging with drift"]),
        ("selectvariables", "gaussian", {}, 0, ["Keep &#39;b&#39;", "drop-in-deviance"]),
        ("moran", "gaussian", {"FIELD": "y"}, 3, ["is clustered"]),
        ("summary", "gaussian", {"FIELDS": ["y", "a"]}, 5, ["local mean runs from"]),
    ],
)
def test_reports_open_with_their_findings_and_stand_alone(tmp_path, algorithm, family, more, charts, words):
    log = Log()
    run(algorithm, sample_model(family=family, **more), log, REPORT=str(tmp_path / "report.html"))
    page = (tmp_path / "report.html").read_text()
    assert re.findall("<h2>(.*?)</h2>", page)[0] == "Findings"
    assert page.count('src="data:image/png') == page.count("src=") == charts
    assert [phrase for phrase in words if phrase not in page] == []
    assert not re.search(r"\b(nan|None|inf)\b", re.sub(r'src="[^"]*"', "", page))
    assert log.notes
    assert log.progress() > 99.8
