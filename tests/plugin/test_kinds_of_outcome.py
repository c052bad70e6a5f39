"""Clumped counts, amounts, shares and censored values, from Analyse to the tools that take its fitted model."""

import numpy as np
import pytest
from harness import bands, columns, make_layer, run, write_raster

from benchmarks.outcome_worlds import outcome_world

CORNER, SIDE, CELLS = (612_000, 5_340_000), 1e4, 10


@pytest.mark.parametrize(
    ("name", "highest"), [("counts:1", np.inf), ("tweedie:4", np.inf), ("percent:10", 100), ("censored:40", np.inf)]
)
def test_each_kind_travels_to_predict_and_surfaces(name, highest, tmp_path):
    truth = outcome_world(name, 0)
    layer = make_layer(SIDE * truth.world.places + CORNER, {"y": truth.world.y, "a": truth.world.fields["a"]})
    model = {"INPUT": layer, "DEPENDENT": "y", "EXPLANATORY": ["a"], "TEST_VARIATION": False}
    results = run("analyse", model, FITTED_MODEL=str(tmp_path / "model.json"))
    stored, fitted = {"INPUT": layer, "FITTED_MODEL": results["FITTED_MODEL"]}, columns(results["OUTPUT"])["predicted"]
    np.testing.assert_allclose(columns(run("predict", stored, TARGETS=layer)["OUTPUT"])["predicted"], fitted, 1e-5)
    assert fitted.sum() == pytest.approx(truth.mean.sum(), rel=0.15)

    cell = SIDE / CELLS
    transform = (CORNER[0], cell, 0, CORNER[1] + SIDE, 0, -cell)
    raster = write_raster(tmp_path / "a.tif", np.full((CELLS, CELLS), 0.5), transform)
    grid = {"EXTENT": f"{CORNER[0]},{CORNER[0] + SIDE},{CORNER[1]},{CORNER[1] + SIDE}", "CELL_SIZE": cell}
    mapped = bands(
        run("surfaces", stored, **grid, PREDICTOR_RASTERS=[raster], OUTPUT=str(tmp_path / "y.tif"))["OUTPUT"]
    )
    across, down = (cell * (index.ravel() + 0.5) for index in np.meshgrid(range(CELLS), range(CELLS)))
    centres = make_layer(np.c_[CORNER[0] + across, CORNER[1] + SIDE - down], {"a": np.full(CELLS**2, 0.5)})
    at_centres = columns(run("predict", stored, TARGETS=centres)["OUTPUT"])
    np.testing.assert_allclose(mapped["predicted"].ravel(), at_centres["predicted"], 1e-4)
    assert 0 <= at_centres["pred_lo"].min() < at_centres["pred_hi"].max() <= highest
