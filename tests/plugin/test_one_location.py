"""Ordinary regression needs no locations."""

import pytest
from harness import Log, columns, make_layer, run, sample_fields
from qgis.core import QgsProcessingException
from samples import SOIL, close, simulate

MODEL = {"DEPENDENT": "y", "EXPLANATORY": ["a", "b"]}
HERE, SANDWICH = (612345.678, 5341234.567), 2


@pytest.mark.parametrize(("place", "family", "variance"), [(HERE, 0, 0), (HERE, 0, SANDWICH), (None, 1, SANDWICH)])
def test_the_results_are_those_of_scattered_features_without_morans_i(tmp_path, place, family, variance):
    sample, log, report = simulate(120, ("gaussian", "poisson")[family]), Log(), tmp_path / "report.html"
    parameters = {**MODEL, "FAMILY": family, "VARIANCE": variance, "SUMMARY": "memory:"}
    expected = run("global", parameters, INPUT=make_layer(sample.places, sample_fields(sample)))
    found = run("global", parameters, log, INPUT=make_layer([place] * 120, sample_fields(sample)), REPORT=str(report))
    for output, name in (("SUMMARY", "estimate"), ("SUMMARY", "se"), ("OUTPUT", "residual"), ("OUTPUT", "cooks_d")):
        close(columns(found[output])[name], columns(expected[output])[name])
    assert (found["MORAN_I"], found["P_MORAN"]) == (None, None)
    assert "Moran's I are left out" in log
    assert "are left out" in report.read_text("utf-8")
    assert "share a location" not in log


def test_a_table_needs_no_coordinate_fields(tmp_path):
    parameters = {"INPUT": str(SOIL), "DEPENDENT": "water", "EXPLANATORY": ["clay"]}
    found = run("global", parameters, OUTPUT=str(tmp_path / "out.gpkg"))
    close(found["R2"], run("global", parameters, X_FIELD="u", Y_FIELD="v")["R2"])
    assert list(columns(found["OUTPUT"])["status"]) == ["ok"] * 58


def test_it_predicts_elsewhere_and_gwr_still_refuses():
    from gwr_toolbox.gwr_plugin import core

    sample = simulate()
    data = core.Dataset.from_arrays([HERE] * 120, sample.y, sample.x[:, 1:])
    fit = core.global_regression(data)
    found = core.predict(fit, core.Dataset.from_arrays(sample.places, None, sample.x[:, 1:]))
    close(found.predicted, fit.columns()["predicted"])
    assert not found.columns()["outside"].any()
    with pytest.raises(QgsProcessingException, match="same location"):
        run("gwr", MODEL, INPUT=make_layer([HERE] * 120, sample_fields(sample)))
