"""Tables and fields as people have them, in and out."""

import csv

import numpy as np
import pytest
from harness import (
    SOIL_MODEL,
    Log,
    as_layer,
    columns,
    make_layer,
    model_on,
    run,
    run_and_load,
    sample_fields,
    sample_model,
)
from qgis.core import QgsField, QgsProcessingException
from qgis.PyQt.QtCore import QVariant
from samples import SOIL, close, simulate

SAMPLE = simulate()


@pytest.fixture(scope="module")
def slopes(plugin):
    return columns(run("gwr", sample_model())["OUTPUT"])["b_a"]


def test_missing_values_stay_as_rows_with_a_status():
    fields, log = sample_fields(SAMPLE), Log()
    gappy = {
        "y": [None, np.nan, np.inf, *fields["y"][3:].tolist()],
        "a": [*map(str, fields["a"][:-2]), "N/A", ""],
        "b": fields["b"],
    }
    results = run("gwr", model_on(make_layer(SAMPLE.places, gappy)), log)
    clean = run(
        "gwr", model_on(make_layer(SAMPLE.places[3:-2], {name: values[3:-2] for name, values in fields.items()}))
    )
    found = columns(results["OUTPUT"])
    close(found["b_a"], np.r_[[np.nan] * 3, columns(clean["OUTPUT"])["b_a"], [np.nan] * 2])
    assert list(found["status"][[0, 1, 2, 3, -1]]) == ["missing y"] * 3 + ["ok", "missing a"]
    assert (results["N_USED"], results["N_SKIPPED"]) == (115, 5)
    assert "'a' has 2 missing values" in log


def test_boolean_fields():
    flag = SAMPLE.x[:, 1] > 0
    as_bool, as_number = (
        run("gwr", model_on(make_layer(SAMPLE.places, {**sample_fields(SAMPLE), "a": a}))) for a in (flag, flag * 1)
    )
    assert as_bool["AICC"] == as_number["AICC"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"EXPLANATORY": ["a", "Y"]}, "'y' is both the dependent field and an explanatory one"),
        ({"EXPLANATORY": ["c"]}, "no field 'c'. Choose from 'y', 'a' and 'b'"),
        ({"X_FIELD": "a"}, "both X_FIELD and Y_FIELD"),
        ({"BASE_LEVELS": "a"}, "field=level"),
        ({"BANDWIDTH": 0}, "positive"),
        ({"INPUT": str(SOIL), "DEPENDENT": "water", "EXPLANATORY": []}, "no geometry.*X_FIELD"),
    ],
)
def test_mistakes_get_a_message_and_no_traceback(changes, message):
    with pytest.raises(QgsProcessingException, match=message) as error:
        run("gwr", sample_model(**changes))
    assert "Traceback" not in str(error.value)


def test_a_run_on_our_own_output(slopes):
    first = run("gwr", sample_model())["OUTPUT"]
    second = run_and_load("gwr", model_on(first, BANDWIDTH=30))
    found = columns(second)
    close(found["b_a"], slopes)
    close(found["b_a_2"], columns(run("gwr", sample_model(BANDWIDTH=30))["OUTPUT"])["b_a"])
    second.styleManager().setCurrentStyle("Standardised residual")
    assert second.renderer().classAttribute() == "std_resid_2"
    second.styleManager().setCurrentStyle("a: coefficient")
    assert '"b_a_2"' in second.renderer().dump()


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson", "csv"])
def test_output_formats_keep_every_row_and_value(tmp_path, slopes, suffix):
    fields = {**sample_fields(SAMPLE), "fid": np.arange(120) % 7, "B": np.arange(120), "geom": ["x"] * 120}
    fields["a"] = fields["a"] * 1e20
    results = run("gwr", model_on(make_layer(SAMPLE.places, fields)), OUTPUT=str(tmp_path / f"out.{suffix}"))
    found = columns(results["OUTPUT"])
    close(found["b_a"].astype(float) * 1e20, slopes)
    assert list(found["fid_2" if suffix == "gpkg" else "fid"].astype(int)) == list(fields["fid"])
    assert list(found["B_2"].astype(int)) == list(range(120))
    assert not [path for path in tmp_path.iterdir() if path.name.startswith(".")]


def test_shapefile_names_are_short_unique_and_in_the_log(tmp_path):
    fields = {"y": SAMPLE.y, "population_1990": SAMPLE.x[:, 1], "population_2000": SAMPLE.x[:, 2]}
    parameters, log = model_on(make_layer(SAMPLE.places, fields), EXPLANATORY=list(fields)[1:]), Log()
    short = columns(run("llgwr", parameters, log, OUTPUT=str(tmp_path / "out.shp"))["OUTPUT"])
    full = columns(run("llgwr", parameters)["OUTPUT"])
    assert len({name.lower() for name in short}) == len(full)
    assert {"b_Intercep", "b_popul990", "b_popul000", "b_Inter_dx"} <= set(short)
    for (name, values), (new_name, stored) in list(zip(full.items(), short.items()))[:-1]:
        close(stored, values)
        assert name == new_name or f"{name} → {new_name}" in log


def test_names_and_values_stay_text(tmp_path):
    name, kinds = "=<b>\"x'{{7*7}}$\\q$", np.array(["<script>alert(1)</script>", "@SUM(A1)", "-5"])[np.arange(120) % 3]
    parameters = model_on(
        make_layer(SAMPLE.places, {"y": SAMPLE.y, name: SAMPLE.x[:, 1], "k": kinds}),
        EXPLANATORY=[name],
        CATEGORICAL=["k"],
    )
    paths = {
        key: str(tmp_path / file) for key, file in (("OUTPUT", "o.csv"), ("SUMMARY", "s.csv"), ("REPORT", "r.html"))
    }
    run("gwr", parameters, **paths)
    page = (tmp_path / "r.html").read_text()
    assert "<script>" not in page
    assert "&lt;script&gt;" in page
    assert "{{7*7}}" in page
    cells = {
        cell
        for file in ("o.csv", "s.csv")
        for row in csv.reader((tmp_path / file).read_text().splitlines())
        for cell in row
    }
    assert {"'" + name, "'@SUM(A1)", "-5"} <= cells
    assert not [cell for cell in cells if cell.startswith(("=", "@"))]

    layer = run_and_load("gwr", parameters)
    layer.styleManager().setCurrentStyle(f"{name}: coefficient")
    matched = [len(list(layer.getFeatures(rule.filterExpression()))) for rule in layer.renderer().rootRule().children()]
    assert sum(matched) == 120


def test_a_table_gets_points_and_the_summary_has_a_row_per_term():
    results = run("gwr", SOIL_MODEL, XY_CRS="EPSG:32616", SUMMARY="TEMPORARY_OUTPUT")
    layer, summary = as_layer(results["OUTPUT"]), columns(results["SUMMARY"])
    assert layer.crs().authid() == "EPSG:32616"
    assert [list(f.geometry().asPoint()) for f in layer.getFeatures()] == [
        [float(f["u"]), float(f["v"])] for f in layer.getFeatures()
    ]
    assert list(summary) == [
        "term",
        "global",
        "min",
        "q1",
        "median",
        "q3",
        "max",
        "share_sig",
        "p_vary",
        "n_estimated",
        "p_effect",
        "detectable",
    ]
    assert summary["median"][1] == pytest.approx(np.median(columns(layer)["b_clay"]))


@pytest.mark.slow
def test_king_county_runs_with_default_settings(shared):
    parameters = {
        "INPUT": str(shared / "king_county/kc_house.csv"), "X_FIELD": "long", "Y_FIELD": "lat", "XY_CRS": "EPSG:4326",
        "DEPENDENT": "price", "EXPLANATORY": ["sqft_living", "grade", "waterfront"],
    }  # fmt: skip
    log = Log()
    results = run("gwr", parameters, log)
    found = columns(results["OUTPUT"])
    gaps = np.isnan(found["b_waterfront"])
    assert results["R2"] > results["GLOBAL_R2"] + 0.2
    assert np.isfinite(found["predicted"]).sum() == 21_613
    assert all("waterfront" in status for status in found["status"][gaps])
    assert f"'waterfront' at {gaps.sum():,} features" in log


def test_a_stray_byte_names_its_feature_and_a_lone_level_is_warned_of(tmp_path):
    header, *rows = SOIL.read_text().splitlines()
    text = "\n".join([f"{header},k", *(f"{row},{'forêt' if i % 2 else 'pré'}" for i, row in enumerate(rows))]).encode()
    path, log = tmp_path / "soil.csv", Log()
    path.write_bytes(text.replace(b"for", b"f\xffr", 1))
    with pytest.raises(QgsProcessingException, match="unreadable characters at feature 2"):
        run("gwr", SOIL_MODEL, INPUT=str(path), CATEGORICAL=["k"])
    path.with_stem("typo").write_bytes(text.replace(b"for", b"fr", 1))
    run("gwr", SOIL_MODEL, log, INPUT=str(path.with_stem("typo")), CATEGORICAL=["k"])
    assert "only one feature has each of these levels: 'frêt'" in log


def test_a_date_field_counts_as_days():
    sample, log, days = simulate(), Log(), np.arange(120) * 7 % 120
    layer = make_layer(sample.places, {**sample_fields(sample), "days": days})
    layer.addExpressionField(
        """to_date('2014-05-02') + to_interval("days" || ' days')""", QgsField("sold", QVariant.Date)
    )
    by_date, by_days = (
        columns(run("gwr", model_on(layer), log, EXPLANATORY=[name], TEST_VARIATION=False)["OUTPUT"])
        for name in ("sold", "days")
    )
    close(by_date["b_sold"], by_days["b_days"])
    assert "days since 2014-05-02" in log
    assert "days later" in log


def test_points_in_degrees_without_a_crs_get_a_warning():
    sample, logs = simulate(), {"": Log(), "EPSG:4326": Log()}
    for crs, log in logs.items():
        run("gwr", model_on(make_layer(sample.places / 1e5, sample_fields(sample), crs)), log)
    assert ["look like degrees" in log for log in logs.values()] == [True, False]
