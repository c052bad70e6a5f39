"""Effects by region, What if and What matters where, through Processing."""

import numpy as np
import processing
import pytest
from harness import Log, as_layer, bands, columns, make_layer, run, sample_fields, write_raster
from qgis.core import QgsProcessingException
from samples import close, simulate

SAMPLE = simulate(150, "poisson")
IS_WEST = SAMPLE.places[:, 0] < 617_000
FIELDS = {**sample_fields(SAMPLE), "people": SAMPLE.exposure, "side": np.where(IS_WEST, "west", "east")}


def strip(west, east):
    return f"Polygon(({west} 5330000, {east} 5330000, {east} 5360000, {west} 5360000, {west} 5330000))"


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    path = str(tmp_path_factory.mktemp("questions") / "model.json")
    given = {"INPUT": make_layer(SAMPLE.places, FIELDS), "DEPENDENT": "y", "EXPLANATORY": ["a", "b"]}
    run("analyse", given, EXPOSURE="people", FITTED_MODEL=path)
    return path


@pytest.fixture
def model(stored):
    return {"INPUT": make_layer(SAMPLE.places, FIELDS), "FITTED_MODEL": stored}


def test_polygons_in_another_crs_give_what_the_field_gives(model):
    shapes = [strip(617_000, 630_000), strip(600_000, 617_000), strip(700_000, 710_000)]
    drawn = make_layer(shapes, {"label": ["east", "west", "sea"]}, kind="Polygon")
    in_degrees = processing.run(
        "native:reprojectlayer", {"INPUT": drawn, "TARGET_CRS": "EPSG:4326", "OUTPUT": "memory:"}
    )
    log = Log()
    output = run("regions", model, log, REGIONS=in_degrees["OUTPUT"], REGION_NAME="label")["OUTPUT"]
    found, by_field = columns(output), columns(run("regions", model, REGION_FIELD="side")["OUTPUT"])
    assert " ".join(found).startswith("region n observed predicted pred_lo pred_hi effect_a lo_a hi_a differs_a")
    assert found["region"].tolist() == [*by_field["region"], "sea"]
    close(found["observed"], [SAMPLE.y[~IS_WEST].sum(), SAMPLE.y[IS_WEST].sum(), np.nan])
    close(found["effect_a"][:2], by_field["effect_a"])
    assert all(feature.hasGeometry() for feature in as_layer(output).getFeatures())
    assert "'sea'" in log
    assert "fitted again" not in log


def test_an_expression_and_a_scenario_layer_agree(model, tmp_path):
    log, report = Log(), tmp_path / "report.html"
    change = {"FIELD": "b", "EXPRESSION": """if("side" = 'west', "b" - 1, "b")"""}
    first = run("whatif", model, log, **change, REGION_FIELD="side", TOTALS="memory:", REPORT=str(report))
    second = run("whatif", model, SCENARIO=make_layer(SAMPLE.places, {"b": FIELDS["b"] - IS_WEST}))
    found = columns(first["OUTPUT"])
    assert "baseline scenario change change_lo change_hi outside" in " ".join(found)
    close([first["CHANGE"], second["CHANGE"]], [found["change"].sum()] * 2)
    close(columns(first["TOTALS"])["change"], [0, first["CHANGE"]])
    assert first["CHANGE_LO"] < first["CHANGE"] < first["CHANGE_HI"] < 0
    assert "fewer" in log
    assert "association" in report.read_text("utf-8")


@pytest.mark.parametrize(
    ("field", "expression", "words"),
    [
        ("b", '"c" * 2', "'c'"),
        ("b", "b *", "cannot be read"),
        ("b", "side * 2", "feature"),
        ("b", "NULL", "NULL everywhere"),
        ("side", "1", "not an explanatory field"),
        ("b", "", "Give either"),
    ],
)
def test_a_wrong_scenario_is_refused_and_writes_nothing(model, field, expression, words, tmp_path):
    with pytest.raises(QgsProcessingException, match=words):
        run("whatif", model, FIELD=field, EXPRESSION=expression, OUTPUT=str(tmp_path / "out.gpkg"))
    assert not list(tmp_path.iterdir())


def test_a_row_that_the_expression_leaves_empty_is_kept(model):
    found = columns(run("whatif", model, FIELD="b", EXPRESSION="CASE WHEN side = 'west' THEN b + 1 END")["OUTPUT"])
    assert (np.isfinite(found["change"]) == IS_WEST).all()
    assert set(found["status"][~IS_WEST]) == {"missing b in the scenario"}


def test_contributions_of_new_features(model):
    targets = make_layer(SAMPLE.places[:3] + 100, {"a": [0.0, 1.0, None], "b": [3.0] * 3, "people": [10.0] * 3})
    results = run("contributions", model, TARGETS=targets, SUMMARY="memory:")
    found, summary = columns(results["OUTPUT"]), columns(results["SUMMARY"])
    close(found["predicted"], columns(run("predict", model, TARGETS=targets)["OUTPUT"])["predicted"], 1e-5)
    assert found["status"].tolist() == ["ok", "ok", "missing a"]
    assert list(summary) == ["part", "share", "lo", "hi"]
    close(summary["share"].sum(), 1)


def test_a_threshold_adds_its_probability_last(model, tmp_path):
    grid = (612_000, 1000, 0, 5_350_000, 0, -1000)
    rasters = [write_raster(tmp_path / f"{name}.tif", np.full((10, 10), 2.0), grid) for name in "ab"]
    surface = bands(run("surfaces", model, PREDICTOR_RASTERS=rasters, THRESHOLD=0.7)["OUTPUT"])
    assert list(surface)[-1] == "p_above"
    assert np.corrcoef(surface["p_above"].ravel(), surface["predicted"].ravel())[0, 1] > 0.7
    assert "p_above" not in columns(run("predict", model, TARGETS=model["INPUT"])["OUTPUT"])
