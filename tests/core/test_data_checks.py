"""Data as people bring them: each gets the right answer, or is named with its remedy."""

import numpy as np
import pytest
from samples import close, simulate, with_fields

from gwr_plugin.core import (
    Dataset,
    FittedModel,
    Options,
    Refusal,
    analyse,
    downscale,
    fit,
    moran,
    predict,
    spatial_regression,
    summarise,
)
from gwr_plugin.core.data.copies import originals_of
from gwr_plugin.core.data.missing_codes import likely_missing_codes
from gwr_plugin.core.data.packed_dates import packed_date_warnings
from gwr_plugin.core.data.table import Table
from gwr_plugin.core.engine.neighbours.points import Points
from gwr_plugin.core.raster.classes import looks_like_classes

SAMPLE = simulate()
INCOMES = np.random.default_rng(1).lognormal(10.8, 0.4, 120).round()
YEARS = np.random.default_rng(2).integers(1850, 2020, 120) * 1.0
ESTIMATORS = ["gwr", "multiscale", "smooth", "drift_kriging", "cokriging", "spatial_lag", "spatial_error", "global"]


def said(result, words):
    return [warning for warning in result.messages.warnings if words in warning]


def with_incomes(codes, y=SAMPLE.y):
    incomes = np.r_[codes, INCOMES[len(codes) :]]
    return Dataset.from_arrays(SAMPLE.places, y, {"a": SAMPLE.x[:, 1], "income": incomes})


@pytest.mark.parametrize(
    "codes",
    [
        [-666666666, -222222222],
        [-999999999],
        [-8888],
        [-2147483647],
        [-32768],
        [-999.25],
        [-99.9],
        [-1, -1],
        [9999999],
        [-9999, 99999998],
        [1e20],
        [-1234567890, -1234567890],
    ],
)
def test_codes_are_known_by_look_and_distance(codes):
    assert likely_missing_codes(np.r_[INCOMES, codes]) == sorted(set(codes))


def test_zero_is_a_code_among_years_only():
    assert likely_missing_codes(np.r_[YEARS, 0]) == [0]
    assert not likely_missing_codes(np.r_[INCOMES, 0, 0])


@pytest.mark.parametrize(
    "values",
    [
        np.arange(-9, 10.0),
        np.arange(100.0),
        np.arange(256.0),
        [0, 1],
        [-1, 0, 1],
        [-1, 1],
        [*INCOMES, 1234567],
        [7] * 3,
    ],
)
def test_plain_values_are_no_codes(values):
    assert not likely_missing_codes(np.repeat(np.array(values, float), 1 + (len(values) < 99)))


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_every_model_names_a_code_and_takes_it_as_missing(estimator):
    options, data = {"estimator": estimator, "test_variation": False}, with_incomes([-666666666] * 4)
    assert said(fit(data, Options(**options)), "'income' holds -666666666 in 4 features")
    told, null = (
        fit(data, Options(**options, missing_values=[-666666666])),
        fit(with_incomes([np.nan] * 4), Options(**options)),
    )
    assert told.n_used == 116
    assert not said(told, "code")
    assert np.array_equal(predict(told, data).predicted, predict(null, null.design.data).predicted, equal_nan=True)


@pytest.mark.parametrize("explore", [moran, summarise])
def test_exploring_does_too(explore):
    data = with_incomes([-8888, -8888])
    assert said(explore(data, "income"), "-8888")
    assert (
        list(explore(data, "income", Options(missing_values="-1;-8888")).columns()["status"][:2])
        == ["missing income"] * 2
    )


def test_one_piece_of_advice_mends_every_field_and_spares_the_others():
    zeros = (SAMPLE.x[:, 2] > 3) * 1.0
    fields = {"built": np.r_[0, YEARS[1:]], "income": np.r_[INCOMES[:-1], -999], "pool": zeros}
    data = Dataset.from_arrays(SAMPLE.places, SAMPLE.y, fields)
    advice = analyse(data).advice[0]
    assert advice.options.missing_values == ("built=0", "income=-999")
    assert fit(data, advice.options).n_used == 118


def test_codes_in_classes_outcomes_and_coordinates():
    columns = {"east": SAMPLE.places[:, 0].copy(), "north": SAMPLE.places[:, 1], "y": (SAMPLE.y > 0) * 1.0}
    columns["kind"] = np.array(["-9", *["a", "b"] * 60][:120], object)
    columns["y"][1], columns["east"][2] = -9, -9
    data = Dataset.from_frame(columns, "y", x="east", y="north", categorical="kind")
    result = analyse(data, Options(missing_values=-9), model="gwr")
    assert result.outcome.kind == "yes_or_no"
    assert list(result.status[:3]) == ["missing kind", "missing y", "no location"]


def test_a_model_with_codes_is_stored_in_a_format_that_keeps_them(tmp_path):
    model = FittedModel.of(fit(with_incomes([-8888]), Options(missing_values=[-8888], bandwidth=60)))
    model.save(tmp_path / "model.json")
    assert model.document()["format"] == 2
    assert fit(with_incomes([-8888]), FittedModel.load(tmp_path / "model.json").options).n_used == 119


def test_a_code_must_be_a_number():
    with pytest.raises(Refusal, match="MISSING_VALUES has '-9,-8'"):
        Options(missing_values="-9,-8")


@pytest.mark.parametrize(
    "cells", [["1939-", "1950", "1939-", "1987"], ["250,000+", "12,500"], ["<0.5", "1.25"], ["$2,500-", "$9,000"]]
)
def test_censored_text_is_no_number(cells):
    with pytest.raises(Refusal, match="censored"):
        Table({"value": cells}).numbers("value")


def test_a_trailing_minus_that_may_be_a_sign_is_warned_of():
    table = Table({"value": ["125-", "3", "40-"]})
    assert list(table.numbers("value")) == [-125, 3, -40]
    assert "read as negative" in table.messages.warnings[0]


@pytest.mark.parametrize(
    ("estimator", "tolerance"), [("ordinary_kriging", 1e-9), ("drift_kriging", 1e-9), ("smooth", 0.05)]
)
@pytest.mark.parametrize("copied", [3, 120])
def test_copies_are_no_evidence_of_no_noise(estimator, tolerance, copied):
    rows, there = np.r_[0:120, 0:copied], Dataset.from_arrays(SAMPLE.places + 40, None, SAMPLE.x[:, 1:])
    twice = fit(
        Dataset.from_arrays(SAMPLE.places[rows], SAMPLE.y[rows], SAMPLE.x[rows, 1:]), Options(estimator=estimator)
    )
    once = fit(SAMPLE.data, Options(estimator=estimator))
    close(predict(twice, there).predicted, predict(once, there).predicted, tolerance)
    close(predict(twice, there).forecast.se, predict(once, there).forecast.se, 2 * tolerance)
    assert any("copies of other" in note for note in twice.messages.notes)
    if estimator == "smooth":
        assert twice.diagnostics.sigma == pytest.approx(once.diagnostics.sigma, rel=0.15)


@pytest.mark.parametrize("copied", [3, 120])
@pytest.mark.parametrize(("estimator", "tolerance"), [("drift_kriging", 1e-3), ("smooth", 0.05)])
def test_rounded_copies_are_copies_too(estimator, tolerance, copied):
    table = np.column_stack([SAMPLE.places, SAMPLE.y, SAMPLE.x[:, 1:]])
    rounded = np.column_stack([SAMPLE.places.round(2), table[:, 2:].astype(np.float32)])
    both, there = np.vstack([table, rounded[:copied]]), Dataset.from_arrays(SAMPLE.places + 40, None, SAMPLE.x[:, 1:])
    twice = fit(Dataset.from_arrays(both[:, :2], both[:, 2], both[:, 3:]), Options(estimator=estimator))
    once = fit(SAMPLE.data, Options(estimator=estimator))
    assert len(twice.design.distinct_observations) == 120
    close(predict(twice, there).predicted, predict(once, there).predicted, tolerance)


def test_another_value_place_or_time_is_no_copy():
    rows = np.r_[0:120, 0, 1, 2, 3]
    places, y, times = SAMPLE.places[rows], SAMPLE.y[rows], np.zeros(124)
    y[120], places[121], times[122] = y[120] + 0.01, places[121] + 10, 1
    originals = originals_of(Points(places, times), y[:, None])
    assert list(originals) == [*range(123), 3]


@pytest.mark.parametrize("rows", [np.arange(120), np.arange(120) // 4], ids=["scattered", "panel"])
def test_no_tree_is_built_where_no_copy_can_exist(rows):
    points = Points(SAMPLE.places[rows])
    assert list(originals_of(points, SAMPLE.y[:, None])) == list(range(120))
    assert "tree" not in vars(points)


def test_a_lone_copy_is_found_at_the_edge_of_the_tolerances():
    lattice = np.indices((12, 10), float).reshape(2, -1).T  # the eighth nearest point is mostly √2 away
    places, y = np.vstack([lattice, lattice[55] + [1.4e-3, 0]]), np.r_[SAMPLE.y, SAMPLE.y[55] + 0.9e-5 * SAMPLE.y.std()]
    assert list(originals_of(Points(places), y[:, None])) == [*range(120), 55]


@pytest.mark.parametrize("estimator", ["gwr", "smooth", "drift_kriging"])
def test_negative_rain_is_counted_and_can_be_raised(estimator):
    rain = Dataset.from_arrays(SAMPLE.places, SAMPLE.y.clip(0), SAMPLE.x[:, 1:])
    plain = predict(fit(rain, Options(estimator=estimator)), rain)
    assert said(plain, f"{(plain.predicted < 0).sum()} predictions of 120 are negative")
    raised = predict(fit(rain, Options(estimator=estimator, non_negative=True)), rain)
    assert not said(raised, "negative")
    assert np.array_equal(raised.predicted, plain.predicted.clip(0))
    assert raised.forecast.low.min() == 0
    assert not said(predict(fit(SAMPLE.data, Options(estimator=estimator)), rain), "negative")


def test_the_remedy_for_a_fit_takes_zeros_and_fractions():
    rain = Dataset.from_arrays(SAMPLE.places, SAMPLE.y.clip(0), SAMPLE.x[:, 1:])
    assert said(fit(rain), "Quasi errors")
    mended = fit(rain, Options(estimator="smooth", family="poisson", quasi=True))
    assert mended.predicted.min() > 0
    assert not said(mended, "non-integer")


def test_negative_cells_of_a_downscaled_raster_are_counted():
    height = np.random.default_rng(0).normal(size=(40, 40))
    rain = (0.3 + height.reshape(10, 4, 10, 4).mean(axis=(1, 3))).clip(0)
    result = downscale(rain, {"height": height})
    assert said(result.fit, f"{(result.predicted < 0).sum()} predictions of 1,600 are negative")


@pytest.mark.parametrize(
    ("cells", "days"),
    [
        *(([text], "2020-04-01") for text in ("2020-04", "2020/4", "04/2020", "Apr 2020", "April, 2020", "2020-APR")),
        *(([text], "2020-04-01") for text in ("2020M04", "2020Q2", "Q2 2020", "2020-04-01 00:00 UTC")),
        (["2020-W14"], "2020-03-30"),
    ],
)
def test_months_quarters_and_weeks_are_read(cells, days):
    assert Table({"t": cells}).days("t") == Table({"t": [days]}).days("t")


@pytest.mark.parametrize("text", ["May-19", "13-May-19", "May '19", "5/13/19", "13.05.19", "5/13/19 14:00"])
def test_a_date_with_a_short_year_is_refused_as_that(text):
    with pytest.raises(Refusal, match=f"'{text}' at .* no year of four digits"):
        fit(with_fields(SAMPLE, t=np.full(120, text, object)), Options(time_field="t"))


def test_months_with_the_year_last_are_named_in_a_table_sorted_by_time():
    (warning,) = packed_date_warnings("t", np.repeat([112019.0, 122019, 12020], 150), is_time=True)
    assert "written as MMyyyy," in warning


@pytest.mark.parametrize(
    ("times", "form"),
    [
        ([201911, 201912, 202001], "YYYYMM"),
        ([2019.11, 2019.1, 2020.01], "yyyy.MM"),
        ([2019364, 2020001, 2020123], "year and day"),
        ([201951, 201952, 202001], "year and week"),
        ([20193, 20194, 20201], "year and quarter"),
        ([2019123123, 2020010100, 2020010106], "YYYYMMDDHH"),
        ([112019, 122019, 12020], "MMyyyy"),
        ([30122019, 31122019, 1012020], "ddMMyyyy"),
        ([12302019, 12312019, 1012020], "MMddyyyy"),
        ([11900, 12000, 12050], None),
        ([2019, 2020, 2021], None),
        ([2019.75, 2020, 2020.25], None),
        ([1, 2, 3], None),
        ([1577836800, 1580515200, 1583020800], None),
    ],
)
def test_packed_times_are_named(times, form):
    data = with_fields(SAMPLE, t=np.resize(times, 120))
    found = said(fit(data, Options(time_field="t", bandwidth=80, time_bandwidth=1e30, test_variation=False)), "dates")
    assert [f"written as {form}," in warning for warning in found] == [True] * bool(form)


def test_epoch_seconds_give_the_fit_of_their_dates():
    days = np.resize(np.arange(0, 300, 30), 120)
    data = with_fields(SAMPLE, epoch=1577836800 + 86400 * days, date=(np.datetime64("2020-01-01") + days).astype(str))
    by_seconds, by_dates = (fit(data, Options(time_field=name, test_variation=False)) for name in ("epoch", "date"))
    assert by_seconds.aicc == pytest.approx(by_dates.aicc, abs=1e-6)


@pytest.mark.parametrize(("form", "named"), [(np.log, True), (np.log10, True), (lambda people: people / 800, False)])
def test_an_exposure_that_is_a_logarithm_is_named(form, named):
    random = np.random.default_rng(0)
    people = random.lognormal(8, 0.7, 120)
    data = Dataset.from_arrays(SAMPLE.places, random.poisson(people / 800), SAMPLE.x[:, 1], exposure=form(people))
    assert bool(said(analyse(data), "looks like a logarithm")) == named


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_collinear_fields_are_named(estimator):
    x = np.c_[SAMPLE.x[:, 1], SAMPLE.x[:, 1] + 0.05 * SAMPLE.x[:, 2]]
    options = Options(
        estimator=estimator, test_variation=False, bandwidths=[60] * 3 if estimator == "multiscale" else None
    )
    assert said(fit(Dataset.from_arrays(SAMPLE.places, SAMPLE.y, x), options), "hard to tell apart: 'x1' and 'x2'")


def lattice(side=10):
    """Rook pairs, and a lag process far from zero."""
    random, cells = np.random.default_rng(1), np.indices((side, side)).reshape(2, -1).T
    adjacent = np.abs(cells[:, None] - cells).sum(axis=2) == 1
    x = random.normal(size=side**2)
    y = np.linalg.solve(
        np.eye(side**2) - 0.6 * adjacent / adjacent.sum(axis=1)[:, None], 50 + x + random.normal(size=side**2)
    )
    return cells * 1e3, x, y, np.argwhere(adjacent)


def test_an_island_leaves_the_lag_as_it_was():
    places, x, y, pairs = lattice()
    mainland = spatial_regression(Dataset.from_arrays(places, y, x), neighbours=pairs)
    result = spatial_regression(Dataset.from_arrays([*places, (5e4, 0)], [*y, y.mean()], [*x, 0.3]), neighbours=pairs)
    assert result.model_used == mainland.model_used == "lag"
    assert result.rho == pytest.approx(mainland.rho, abs=0.005)
    close(result.summary["se"], mainland.summary["se"], 0.02)


@pytest.mark.parametrize(
    ("name", "header", "label", "id_field"),
    [
        ("order.gal", "100", lambda row: row + 1, ""),
        ("from_zero.gal", "0 100 layer Unknown", lambda row: row, ""),
        ("padded.gal", "0 100 layer fips", lambda row: f"0{6000 + row}", "fips"),
        ("pairs.GWT", "0 100 layer fips", lambda row: 6000 + row, "padded"),
        ("order.gwt", "100", lambda row: row + 1, ""),
    ],
)
def test_files_of_neighbours(tmp_path, name, header, label, id_field):
    places, x, y, pairs = lattice()
    ids = {"fips": 6000 + np.arange(100), "padded": [f"0{6000 + row}" for row in range(100)]}
    data = Dataset.from_arrays(places, y, x, others=ids)
    if name.endswith("gal"):
        lists = [[str(label(other)) for other in pairs[pairs[:, 0] == row, 1]] for row in range(100)]
        lines = [f"{label(row)} {len(others)}\n{' '.join(others)}" for row, others in enumerate(lists)]
    else:
        lines = [f"{label(row)} {label(other)} 1" for row, other in pairs]
    (tmp_path / name).write_text("\n".join([header, *lines]))
    result = spatial_regression(data, weights_file=tmp_path / name, id_field=id_field)
    assert result.rho == spatial_regression(data, neighbours=pairs).rho
    if id_field:
        with pytest.raises(Refusal, match="ID_FIELD"):
            spatial_regression(data, weights_file=tmp_path / name)


def test_class_codes_are_told_from_whole_measurements():
    rows, columns = np.indices((60, 60))
    assert looks_like_classes(((rows // 10 * 3 + columns // 10) % 5).astype(float))
    assert looks_like_classes(np.array([11.0, 21, 42, 81])[rows // 15])
    assert not looks_like_classes(((rows + columns) // 6).astype(float))
    assert not looks_like_classes(np.random.default_rng(0).poisson(0.3, (60, 60)).astype(float))


def test_a_geodataframe_stands_on_its_main_parts():
    geopandas, shapes = pytest.importorskip("geopandas"), pytest.importorskip("shapely.geometry")
    districts = [shapes.MultiPolygon([shapes.box(0, 0, 10, 10), shapes.box(far, 0, far + 3, 3)]) for far in (12, 3000)]
    data = Dataset.from_frame(geopandas.GeoDataFrame({"y": [1, 2]}, geometry=districts, crs=32632), "y")
    assert data.coordinates[0, 0] > 5 == data.coordinates[1, 0]
    assert "used for row 1." in data.table.messages.warnings[0]
