"""A model serves data whose fields have another type but the same values, as on another version of QGIS."""

import numpy as np
import pytest
from harness import Log, bands, columns, make_layer, run, write_raster
from samples import close, simulate

SAMPLE = simulate(120, "logistic")
SECOND = (np.arange(120) % 3 == 0).astype(int)
BOOLEAN, INTEGER = (False, True), (0, 1)


def layer(outcomes, classes):
    fields = {"y": [outcomes[int(y)] for y in SAMPLE.y], "a": SAMPLE.x[:, 1], "k": [classes[k] for k in SECOND]}
    return make_layer(SAMPLE.places, fields)


def model(data, **more):
    fields = {"INPUT": data, "DEPENDENT": "y", "EXPLANATORY": ["a"], "CATEGORICAL": ["k"]}
    return {**fields, "BANDWIDTH": 110, "TEST_VARIATION": False, **more}


@pytest.mark.parametrize(
    ("then", "now"),
    [
        (INTEGER, BOOLEAN),
        (BOOLEAN, INTEGER),
        (("No", "Yes"), BOOLEAN),
        (BOOLEAN, ("f", "t")),
        (("007", "012"), (7, 12)),
        ((1.5, 2.0), ("1.50", "2.00")),
        (("2020/01/13 10:00:00", "2020/02/01 00:00:00"), ("2020-01-13T10:00:00", "2020-02-01T00:00:00")),
    ],
)
def test_a_stored_model_takes_the_same_values_in_another_type(tmp_path, then, now):
    path, log = str(tmp_path / "model.json"), Log()
    first = columns(run("gwlr", model(layer(then, then), FITTED_MODEL=path))["OUTPUT"])
    again = run("predict", {"INPUT": layer(now, now), "TARGETS": layer(then, then), "FITTED_MODEL": path}, log)
    found = columns(again["OUTPUT"])
    close(found["predicted"], first["predicted"])
    close(found["residual"], first["residual"])
    assert "have changed" not in log


def test_other_values_are_still_a_change(tmp_path):
    path, log = str(tmp_path / "model.json"), Log()
    run("gwlr", model(layer(INTEGER, INTEGER), FITTED_MODEL=path))
    data = layer(BOOLEAN[::-1], BOOLEAN)
    run("predict", {"INPUT": data, "TARGETS": data, "FITTED_MODEL": path}, log)
    assert "'y' has other values" in log
    assert "'k' has other values" not in log


def test_a_letter_among_others_is_no_truth_value():
    found = run("predict", model(layer(INTEGER, ("F", "M")), TARGETS=layer(INTEGER, BOOLEAN)))["OUTPUT"]
    assert set(columns(found)["status"]) == {"category of k never seen in the data"}


def test_a_raster_of_zeros_and_ones_serves_a_boolean_category(tmp_path):
    raster = write_raster(tmp_path / "k.tif", np.eye(20), (612_000, 500, 0, 5_350_000, 0, -500))
    surfaces = []
    for classes in (INTEGER, BOOLEAN):
        parameters = model(
            layer(INTEGER, classes), DEPENDENT="a", EXPLANATORY=[], CELL_SIZE=500, PREDICTOR_RASTERS=[raster]
        )
        surfaces.append(bands(run("surfaces", parameters, OUTPUT=str(tmp_path / "out.tif"))["OUTPUT"])["predicted"])
    assert np.isfinite(surfaces[0]).any()
    close(*surfaces)
