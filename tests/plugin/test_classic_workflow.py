"""The textbook's steps, through Processing."""

import numpy as np
import pytest
from harness import SOIL_MODEL, Log, bands, columns, make_layer, run, run_and_load, sample_model
from qgis.core import QgsProcessingException
from samples import close, printed, simulate

OUT = {"OUTPUT": "TEMPORARY_OUTPUT"}


def test_ordinary_regression_on_the_soil_data(tmp_path):
    result = run("global", SOIL_MODEL, **OUT, SUMMARY="TEMPORARY_OUTPUT", REPORT=str(tmp_path / "report.html"))
    summary = columns(result["SUMMARY"])
    assert list(summary) == ["term", "estimate", "se", "t", "p", "vif"]
    assert [*summary["estimate"], result["R2"]] == [printed("0.1494"), printed("0.0053"), printed("0.7138")]
    assert list(columns(result["OUTPUT"]))[-6:] == [
        "predicted",
        "residual",
        "std_resid",
        "influence",
        "cooks_d",
        "status",
    ]
    assert result["MORAN_I"] > 0
    assert result["P_MORAN"] < 0.05
    assert "std_resid" in run_and_load("global", SOIL_MODEL).renderer().classAttribute()


def test_chosen_gradients_reach_the_tools_that_take_the_model(tmp_path):
    path = str(tmp_path / "model.json")
    fitted = columns(run("llgwr", SOIL_MODEL, **OUT, GRADIENTS="Intercept=xy;clay=y", FITTED_MODEL=path)["OUTPUT"])
    slopes, stored = (
        ["b_Intercept", "b_clay", "b_Intercept_dx", "b_Intercept_dy", "b_clay_dy"],
        {"INPUT": SOIL_MODEL["INPUT"], "FITTED_MODEL": path, **OUT},
    )
    assert [name for name in fitted if name.startswith("b_")] == slopes
    close(columns(run("predict", stored, TARGETS=SOIL_MODEL["INPUT"])["OUTPUT"])["predicted"], fitted["predicted"])
    assert [name for name in bands(run("surfaces", stored, CELL_SIZE=10)["OUTPUT"]) if name.startswith("b_")] == slopes
    assert list(columns(run("stationarity", stored, PERMUTATIONS=19)["OUTPUT"])["term"]) == [
        name[2:] for name in slopes
    ]


def test_kriging_with_a_trend():
    plane, bowl = (
        bands(run("surfaces", SOIL_MODEL, **OUT, METHOD=5, TREND=degree, CELL_SIZE=10)["OUTPUT"]) for degree in (1, 2)
    )
    assert np.isfinite(plane["predicted"]).all()
    assert not np.allclose(plane["predicted"], bowl["predicted"])
    assert list(columns(run("compare", SOIL_MODEL, **OUT, MODELS=[0, 13])["OUTPUT"])["model"]) == [
        "Global",
        "Kriging with a trend",
    ]
    with pytest.raises(QgsProcessingException, match="TREND is 3"):
        run("predict", SOIL_MODEL, **OUT, TARGETS=SOIL_MODEL["INPUT"], METHOD=5, TREND=3)


@pytest.mark.parametrize("method", [6, 7])
def test_lag_and_error_models_predict_at_features_only(method):
    model = {**sample_model(BANDWIDTH=12), "METHOD": method, **OUT}
    predicted = columns(run("predict", model, TARGETS=model["INPUT"])["OUTPUT"])
    assert 0.85 < np.mean((predicted["pred_lo"] < predicted["y"]) & (predicted["y"] < predicted["pred_hi"])) < 1
    with pytest.raises(QgsProcessingException, match="Predict at other features"):
        run("surfaces", model)


def test_each_model_returns_its_own_coefficients():
    lag, error, both = (run("spatialregression", sample_model(BANDWIDTH=12), **OUT, MODEL=kind) for kind in (1, 2, 3))
    assert lag["LAMBDA"] is None
    assert error["LAMBDA"] == error["RHO"]
    assert both["MODEL_USED"] == "lag_and_error"
    assert both["LOG_LIKELIHOOD"] >= max(lag["LOG_LIKELIHOOD"], error["LOG_LIKELIHOOD"])


def test_local_statistics_are_joined_to_the_targets():
    layer = sample_model()["INPUT"]
    own = columns(run("summary", OUT, INPUT=layer, FIELDS=["y"])["OUTPUT"])
    targets = make_layer(simulate().places[:3], {"name": ["a", "b", "c"]})
    there = columns(run("summary", OUT, INPUT=layer, FIELDS=["y"], TARGETS=targets)["OUTPUT"])
    assert list(there["name"]) == ["a", "b", "c"]
    close(there["mean_y"], own["mean_y"][:3])


def test_significance_against_the_bandwidth():
    log = Log()
    table = columns(run("bandwidth", SOIL_MODEL, log, **OUT, SIGNIFICANCE=True)["OUTPUT"])
    assert list(table)[-2:] == ["share_sig_Intercept", "share_sig_clay"]
    assert table["share_sig_clay"][-1] == 1 > np.nanmin(table["share_sig_clay"])
    assert "'clay' at" in log
