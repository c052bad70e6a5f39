"""Layers and rasters as people bring them."""

import json

import numpy as np
import pytest
from harness import Log, bands, columns, make_layer, model_on, run, sample_fields, write_raster
from qgis.core import QgsExpression, QgsExpressionContext, QgsProcessingException
from samples import close, printed, simulate
from scipy.ndimage import gaussian_filter

from gwr_plugin.core.data.packed_dates import packed_date_warnings

SAMPLE = simulate()
FIELDS = sample_fields(SAMPLE)
OUT = {"OUTPUT": "TEMPORARY_OUTPUT"}
LAG = {"DEPENDENT": "y", "EXPLANATORY": ["x"], "MODEL": 1, "WEIGHTS": 1}


def ring(corners):
    return "(({}))".format(", ".join(f"{float(x)!r} {float(y)!r}" for x, y in [*corners, corners[0]]))


def square(x, y, half):
    return np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) * half + [x, y]


def districts(gap=0.0, jitter=0.0):
    random = np.random.default_rng(0)
    rings = [
        square(x, y, 500 - gap / 2) + random.uniform(-1, 1, (4, 2)) * jitter
        for x, y in 1e3 * np.indices((10, 12)).reshape(2, -1).T
    ]
    return make_layer([f"Polygon{ring(corners)}" for corners in rings], FIELDS, kind="Polygon")


@pytest.mark.parametrize("weights", [1, 2])
@pytest.mark.parametrize("flaw", [{"gap": 0.001}, {"gap": 0.3}])
def test_hairline_gaps_are_closed(weights, flaw):
    settings, log = {"FIELD": "y", "WEIGHTS": weights, "PERMUTATIONS": 9, **OUT}, Log()
    exact = run("moran", settings, log, INPUT=districts())["MORAN_I"]
    assert "count as touching" not in log
    assert run("moran", settings, log, INPUT=districts(**flaw))["MORAN_I"] == pytest.approx(exact)
    assert "count as touching" in log


@pytest.mark.parametrize("weights", [1, 2])
def test_ragged_outlines_are_snapped(weights):
    settings = {"FIELD": "y", "WEIGHTS": weights, "PERMUTATIONS": 9, **OUT}
    exact = run("moran", settings, INPUT=districts())["MORAN_I"]
    assert run("moran", settings, INPUT=districts(jitter=0.001))["MORAN_I"] == pytest.approx(exact)


def test_roads_are_closed_only_when_asked():
    settings = {**LAG, "EXPLANATORY": ["a"], "INPUT": districts(gap=12), **OUT}
    with pytest.raises(QgsProcessingException, match="Too few features have a neighbour"):
        run("spatialregression", settings)
    exact = run("spatialregression", settings, INPUT=districts())["RHO"]
    assert run("spatialregression", settings, SNAP=20)["RHO"] == pytest.approx(exact)


@pytest.mark.parametrize("name", ["island", "hairline_gaps"])
def test_the_lag_of_the_reference_cases(cases, name):
    result = run("spatialregression", {**LAG, **OUT}, INPUT=str(cases / f"{name}.geojson"))
    assert result["RHO"] == pytest.approx(0.569, abs=0.001)


def test_columbus_from_a_gwt_file(shared, cases):
    model = {"X_FIELD": "X", "Y_FIELD": "Y", "DEPENDENT": "CRIME", "EXPLANATORY": ["INC", "HOVAL"], "MODEL": 1, **OUT}
    table, weights = shared / "columbus_1988" / "columbus_1988.csv", cases / "columbus.gwt"
    result = run("spatialregression", model, INPUT=str(table), WEIGHTS_FILE=str(weights), ID_FIELD="ID")
    assert result["RHO"] == printed("0.431023")


def test_a_feature_with_a_far_off_part_stands_on_its_main_part():
    shapes, log = [f"MultiPolygon({ring(square(x, y, 50))})" for x, y in SAMPLE.places], Log()
    near = columns(run("gwr", model_on(make_layer(shapes, FIELDS, kind="MultiPolygon"), **OUT))["OUTPUT"])
    shapes[4] = f"{shapes[4][:-1]}, {ring(square(3e6, 5e6, 20))})"
    far = columns(run("gwr", model_on(make_layer(shapes, FIELDS, kind="MultiPolygon"), **OUT), log)["OUTPUT"])
    close(far["b_a"], near["b_a"])
    assert "main part's is used for feature 5." in log


@pytest.mark.parametrize("codes", ["-666666666;-1", [-666666666, -1], "a=-666666666"])
def test_codes_reach_the_targets_and_the_fitted_model(tmp_path, codes):
    layer, path = (
        make_layer(SAMPLE.places, {**FIELDS, "a": np.r_[-666666666, FIELDS["a"][1:]]}),
        str(tmp_path / "m.json"),
    )
    assert run("gwr", model_on(layer, **OUT), MISSING_VALUES=codes, FITTED_MODEL=path)["N_USED"] == 119
    predicted = columns(run("predict", OUT, INPUT=layer, TARGETS=layer, FITTED_MODEL=path)["OUTPUT"])
    assert predicted["status"][0] == "missing a"
    assert np.isfinite(predicted["predicted"][1:]).all()


def test_a_map_of_rain_is_not_silently_negative():
    model, log = {"INPUT": make_layer(SAMPLE.places, {"rain": SAMPLE.y.clip(0)}), "DEPENDENT": "rain", **OUT}, Log()
    model.update(CELL_SIZE=400, LOCAL_LINEAR=True, BANDWIDTH=25)
    plain = bands(run("surfaces", model, log)["OUTPUT"])["predicted"]
    assert f"{(plain < 0).sum()} predictions of" in log
    close(bands(run("surfaces", model, NON_NEGATIVE=True)["OUTPUT"])["predicted"], plain.clip(0))


def test_offsets_from_utc_are_honoured(tmp_path):
    features = []
    for row, (place, y) in enumerate(zip(SAMPLE.places.tolist(), SAMPLE.y)):
        moment, (minutes, zone) = (
            np.datetime64("2021-06-01T00:00") + 60 * (row % 9),
            [(-300, "-05:00"), (330, "+05:30")][row % 2],
        )
        fields = {"y": y + row % 9, "utc": f"{moment}:00Z", "local": f"{moment + minutes}:00{zone}"}
        features.append({"type": "Feature", "properties": fields, "geometry": {"type": "Point", "coordinates": place}})
    path, crs = tmp_path / "times.geojson", {"type": "name", "properties": {"name": "EPSG:32632"}}
    path.write_text(json.dumps({"type": "FeatureCollection", "crs": crs, "features": features}))
    model = {
        "INPUT": str(path),
        "DEPENDENT": "y",
        "BANDWIDTH": 60,
        "TIME_BANDWIDTH": 0.1,
        "TEST_VARIATION": False,
        **OUT,
    }
    assert run("gtwr", model, TIME_FIELD="local")["AICC"] == pytest.approx(run("gtwr", model, TIME_FIELD="utc")["AICC"])


@pytest.mark.parametrize(
    ("values", "last"),
    [
        ([201911, 201912, 202010], "2020-10-01"),
        ([2019.11, 2019.12, 2020.1], "2020-10-01"),
        ([20191231, 20200101, 20200502], "2020-05-02"),
        ([2019123123, 2020010100, 2020050206], "2020-05-02"),
        ([2019364, 2020001, 2020123], "2020-05-02"),
        ([201951, 201952, 202002], "2020-01-08"),
        ([20193, 20194, 20202], "2020-04-01"),
        ([112019, 122019, 52020], "2020-05-01"),
        ([31122019, 1012020, 2052020], "2020-05-02"),
        ([12312019, 1012020, 5022020], "2020-05-02"),
        ([2019.3, 2019.4, 2020.2], "2020-04-01"),
    ],
)
def test_the_formula_for_a_packed_date_works(values, last):
    (warning,) = packed_date_warnings("t", np.array(values, float), is_time=True)
    context = QgsExpressionContext()
    context.setFeature(list(make_layer([None] * 3, {"t": values}).getFeatures())[-1])
    assert QgsExpression(warning.partition("calculator: ")[2]).evaluate(context).toString("yyyy-MM-dd") == last


def test_a_nul_byte_in_an_unused_column_costs_no_row(tmp_path):
    rows = [
        f"site{chr(0) * (row == 7)},{x},{y},{value}" for row, ((x, y), value) in enumerate(zip(SAMPLE.places, SAMPLE.y))
    ]
    (tmp_path / "nul.csv").write_text("\n".join(["name,east,north,y", *rows]))
    model = {"X_FIELD": "east", "Y_FIELD": "north", "DEPENDENT": "y", "BANDWIDTH": 60, **OUT}
    assert run("gwr", model, INPUT=str(tmp_path / "nul.csv"))["N_USED"] == 120


def coarsened(fine):
    return fine.reshape(16, 6, 16, 6).mean(axis=(1, 3))


@pytest.mark.parametrize(("coarse_west", "fine_west"), [(250, -110), (-110, 250), (356, -4), (176, -184)])
def test_longitudes_to_360_meet_those_to_180(tmp_path, coarse_west, fine_west):
    height = gaussian_filter(np.random.default_rng(0).normal(size=(96, 96)), 3)
    coarse = write_raster(tmp_path / "heat.tif", coarsened(20 - 6 * height), (coarse_west, 0.6, 0, 40, 0, -0.6), 4326)
    fine = write_raster(tmp_path / "height.tif", height, (fine_west, 0.1, 0, 40, 0, -0.1), 4326)
    result = run("downscale", OUT, DEPENDENT_RASTER=coarse, EXPLANATORY_RASTERS=[fine], BANDWIDTH=4)
    close(bands(result["OUTPUT"])["predicted"], 20 - 6 * height, 1e-6)


def test_a_region_across_the_edge_of_a_global_raster(tmp_path):
    height = gaussian_filter(np.random.default_rng(0).normal(size=(96, 96)), 3)
    heat = np.full((16, 600), np.nan)
    heat[:, np.arange(-8, 8)] = coarsened(20 - 6 * height)
    coarse = write_raster(tmp_path / "heat.tif", heat, (0, 0.6, 0, 40, 0, -0.6), 4326)
    fine = write_raster(tmp_path / "height.tif", height, (-4.8, 0.1, 0, 40, 0, -0.1), 4326)
    result = run("downscale", OUT, DEPENDENT_RASTER=coarse, EXPLANATORY_RASTERS=[fine], BANDWIDTH=4)
    close(bands(result["OUTPUT"])["predicted"], 20 - 6 * height, 1e-6)


@pytest.fixture
def land_cover(tmp_path):
    kind = gaussian_filter(np.random.default_rng(0).normal(size=(4, 96, 96)), (0, 3, 3)).argmax(axis=0)
    codes, heat = np.array([11.0, 21, 42, 81])[kind], np.array([20.0, 32, 23, 28])[kind]
    coarse = coarsened(heat)
    codes[:3, :3], coarse[0, 0] = 95, np.nan
    return (
        write_raster(tmp_path / "heat.tif", coarse, (0, 600, 0, 9600, 0, -600)),
        write_raster(tmp_path / "cover.tif", codes, (0, 100, 0, 9600, 0, -100)),
        heat,
    )


def test_classes_are_warned_of_as_numbers_and_right_as_categories(land_cover):
    (coarse, cover, heat), log = land_cover, Log()
    run("downscale", OUT, log, DEPENDENT_RASTER=coarse, EXPLANATORY_RASTERS=[cover])
    assert "looks like the codes of classes" in log
    result = run("downscale", OUT, log, DEPENDENT_RASTER=coarse, CATEGORICAL_RASTERS=[cover])
    predicted = bands(result["OUTPUT"])["predicted"]
    assert np.nanmax(np.abs(predicted - heat)) < 1e-3
    assert np.isnan(predicted).sum() == 36
    assert "under no dependent value: '95'" in log


def test_each_class_gets_a_term(land_cover):
    coarse, cover, _ = land_cover
    result = run("rastergwr", OUT, DEPENDENT_RASTER=coarse, CATEGORICAL_RASTERS=[cover], BANDWIDTH=9000)
    slopes = {name: np.nanmean(band) for name, band in bands(result["OUTPUT"]).items() if name.startswith("b_")}
    base, expected = slopes.pop("b_Intercept"), {"b_cover_11": 20, "b_cover_21": 32, "b_cover_42": 23, "b_cover_81": 28}
    assert len(slopes) == 3
    assert all(base + slope == pytest.approx(expected[name]) for name, slope in slopes.items())


def test_a_class_that_no_sample_has_is_named(tmp_path):
    layer, log = make_layer(SAMPLE.places, {"y": SAMPLE.y, "soil": np.resize([1, 2], 120)}), Log()
    raster = write_raster(tmp_path / "soil.tif", np.resize([1.0, 2, 7], (20, 20)), (612e3, 500, 0, 5350e3, 0, -500))
    run(
        "surfaces",
        OUT,
        log,
        INPUT=layer,
        DEPENDENT="y",
        CATEGORICAL=["soil"],
        PREDICTOR_RASTERS=[raster],
        CELL_SIZE=500,
    )
    assert "has the class 7, which no feature has" in log


def test_a_result_of_no_data_is_an_error(tmp_path):
    random, rows = np.random.default_rng(0), np.indices((96, 96))[0]
    coarse = write_raster(tmp_path / "heat.tif", random.normal(size=(16, 16)), (0, 600, 0, 9600, 0, -600))
    striped = [np.where(rows % 6 // 3 == half, random.normal(size=(96, 96)), np.nan) for half in (0, 1)]
    fine = [write_raster(tmp_path / f"x{n}.tif", cells, (0, 100, 0, 9600, 0, -100)) for n, cells in enumerate(striped)]
    with pytest.raises(QgsProcessingException, match="Every cell would be NoData"):
        run("downscale", {"OUTPUT": str(tmp_path / "out.tif")}, DEPENDENT_RASTER=coarse, EXPLANATORY_RASTERS=fine)
    assert not (tmp_path / "out.tif").exists()


@pytest.mark.parametrize("code", [None, -32768])
def test_one_cell_with_a_code_is_named_when_downscaling(tmp_path, code):
    height, log = 500 + 2000 * gaussian_filter(np.random.default_rng(0).normal(size=(96, 96)), 3), Log()
    coarse = write_raster(tmp_path / "heat.tif", coarsened(30 - height / 200), (0, 600, 0, 9600, 0, -600))
    height[3, 3] = code or height[3, 3]
    fine = write_raster(tmp_path / "height.tif", height, (0, 100, 0, 9600, 0, -100))
    run("downscale", OUT, log, DEPENDENT_RASTER=coarse, EXPLANATORY_RASTERS=[fine], BANDWIDTH=3000)
    assert ("looks like a code" in log) == ("Raster 'height' holds -32768" in log) == bool(code)


@pytest.mark.parametrize("declared", ["", "-32768"])
def test_a_code_in_a_predictor_raster_is_named(tmp_path, declared):
    cells, log = np.random.default_rng(0).normal(size=(20, 20)), Log()
    cells[9, 9] = -32768
    raster = write_raster(tmp_path / "height.tif", cells, (612e3, 500, 0, 5350e3, 0, -500))
    layer = make_layer(SAMPLE.places, {"y": SAMPLE.y, "a": SAMPLE.x[:, 1]})
    model = {"INPUT": layer, "DEPENDENT": "y", "EXPLANATORY": ["a"], "MISSING_VALUES": declared, **OUT}
    run("surfaces", model, log, PREDICTOR_RASTERS=[raster], EXTENT="612000,622000,5340000,5350000", CELL_SIZE=500)
    assert ("Raster 'height' holds -32768" in log) == (not declared)
