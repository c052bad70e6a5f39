"""Published results and peers' results. docs/validation.md names the sources."""

import numpy as np
import pytest
from samples import FIXED_GAUSSIAN, GEORGIA, SOIL, printed, read_csv

from gwr_plugin.core import Dataset, GwrError, Options, fit, predict, select_bandwidth

pytestmark = pytest.mark.usefixtures("without_verdicts")


@pytest.fixture
def soil():
    return Dataset.from_frame(read_csv(SOIL), "water", ["clay"], x="u", y="v")


@pytest.fixture
def georgia(shared):
    return read_csv(shared / "georgia" / "GData_utm.csv")


def counties(table):
    return Dataset.from_frame(table, "PctBach", GEORGIA, x="X", y="Y")


def test_soil(soil):
    result = fit(soil, Options(**FIXED_GAUSSIAN, criterion="cv"))
    own, summary = result.diagnostics, result.summary
    assert (result.bandwidth, result.aicc, own.score.deviance) == (
        printed("12.220"),
        printed("-342.471"),
        printed("0.006021"),
    )
    assert (own.residual_df, own.r2) == (printed("45.55"), printed("0.8584"))
    assert [summary[key][0] for key in ("q1", "median", "q3")] == [
        printed("0.1535"),
        printed("0.1785"),
        printed("0.2035"),
    ]
    assert (summary["min"][1], summary["max"][1]) == (printed("0.0020"), printed("0.0055"))
    assert list(summary["global"]) == [printed("0.1494"), printed("0.0053")]
    # Miller prints 0.7135, but the table that he prints has a squared correlation of 0.7138.
    table = read_csv(SOIL)
    assert result.global_fit.diagnostics.r2 == pytest.approx(np.corrcoef(table["water"], table["clay"])[0, 1] ** 2)
    assert result.global_fit.diagnostics.r2 == printed("0.7138")


def test_baltimore(shared):
    fields = ["DWELL", "NBATH", "PATIO", "FIREPL", "AC", "BMENT", "NSTOR", "GAR", "CITCOU", "LOTSZ", "SQFT"]
    data = Dataset.from_frame(read_csv(shared / "baltimore" / "baltimore.csv"), "PRICE", fields, x="X", y="Y")
    result = fit(data, Options(**FIXED_GAUSSIAN, criterion="cv"))
    own = result.diagnostics
    assert (result.bandwidth, own.score.cv, own.score.trace_s) == (
        printed("17.8172"),
        printed("32263.24"),
        printed("47.5363"),
    )
    assert (own.sigma, result.aicc) == (printed("10.6491"), printed("1648.773"))
    # The seventh digits depend on where the optimiser stopped, so they are checked at the published bandwidth.
    own = fit(data, Options(**FIXED_GAUSSIAN, bandwidth=17.8172)).diagnostics
    assert (own.residual_df, own.score.deviance, own.r2) == (
        printed("147.8085"),
        printed("16761.99"),
        printed("0.856762"),
    )


@pytest.mark.parametrize(("kernel", "best", "aicc"), [("bisquare", 93, "896.350"), ("gaussian", 23, "890.743")])
def test_georgia_search_finds_what_golden_sections_miss(georgia, kernel, best, aicc):
    result = fit(counties(georgia), Options(kernel))
    assert (result.bandwidth, result.aicc) == (best, printed(aicc))


def test_georgia_local_collinearity(shared, georgia):
    result = fit(counties(georgia), Options(bandwidth=90))
    # mgwr stretches every adaptive radius by 1e-7.
    np.testing.assert_allclose(result.cond_num, read_csv(shared / "georgia/mgwr/local_cn.csv")["0"], rtol=1e-6)
    np.testing.assert_allclose(result.vif.T, list(read_csv(shared / "georgia/mgwr/local_vif.csv").values()), rtol=1e-6)


def test_columbus_has_two_valleys(shared):
    data = Dataset.from_frame(read_csv(shared / "columbus" / "columbus.csv"), "CRIME", ["INC", "HOVAL"], x="X", y="Y")
    search = select_bandwidth(data, Options(**FIXED_GAUSSIAN, criterion="cv")).search
    assert search.best.cv == printed("6060.601")
    # spgwr's optimiser stops at 2.27506; the minimum itself is at 2.275067.
    assert search.best.bandwidth == pytest.approx(2.27506, abs=1e-5)
    assert search.best.cv < fit(data, Options(**FIXED_GAUSSIAN, bandwidth=2.27506)).diagnostics.score.cv
    assert any(rival.bandwidth == pytest.approx(6.5, abs=0.3) for rival in search.rivals)


@pytest.mark.parametrize(("form", "r2"), [("gwr4", "0.8855"), ("own_fit", "0.7942")])
def test_lloyds_nine_points(form, r2):
    rows = np.array([
        (25, 45, 12, 6), (25.51, 44.14, 34, 52), (21.87, 48.9, 32, 41), (27.6, 52.57, 12, 25), (16.69, 31.33, 11, 22),
        (42.52, 35.35, 14, 9), (9.2, 65.65, 56, 43), (29.23, 76.72, 75, 67), (61.37, 66.01, 43, 32),
    ])  # fmt: skip
    result = fit(
        Dataset.from_arrays(rows[:, :2], rows[:, 3], rows[:, 2]), Options(**FIXED_GAUSSIAN, bandwidth=10, local_r2=form)
    )
    assert [*result.coefficients[0], result.local_r2[0]] == [printed("-1.4924"), printed("1.4133"), printed(r2)]


def test_soil_local_linear(soil):
    result = fit(soil, Options(**FIXED_GAUSSIAN, criterion="cv", local_linear=True))
    own = result.diagnostics
    assert (result.bandwidth, result.aicc) == (printed("21.702"), pytest.approx(-348.11, abs=0.02))
    assert (own.score.deviance, own.residual_df, own.r2) == (printed("0.005078"), printed("45.46"), printed("0.8806"))
    result = fit(soil, Options(**FIXED_GAUSSIAN, bandwidth=21.702, local_linear=True))
    assert dict(zip(result.names, result.coefficients[0])) == {
        "Intercept": printed("0.1387752"), "clay": printed("0.0049556"), "Intercept_dx": printed("0.0014548"),
        "clay_dx": printed("-0.0000645"), "Intercept_dy": printed("0.0011525"), "clay_dy": printed("-0.0000247"),
    }  # fmt: skip


def test_tokyo_with_exposure(shared):
    data = Dataset.from_frame(
        read_csv(shared / "tokyo" / "tokyo.csv"), "db2564", ["OCC_TEC", "OWNH", "POP65", "UNEMP"],
        x="X_CENTROID", y="Y_CENTROID", exposure="eb2564",
    )  # fmt: skip
    score = fit(data, Options(family="poisson", bandwidth=100)).diagnostics.score
    assert (score.deviance, score.trace_s, score.aicc) == (printed("311.2453"), printed("25.1451"), printed("367.1103"))
    searched = fit(data, Options(family="poisson"))
    assert (searched.bandwidth, searched.aicc) == (95, printed("365.473"))


@pytest.mark.parametrize(
    ("bandwidth", "expected"),
    [(2.5, (99.856, 14.5819, 264.01)), (5, (35.5346, 17.8431, 94.443)), (10, (14.4141, 19.3675, 49.1016))],
)
def test_boston_quasi_poisson(shared, bandwidth, expected):
    table = read_csv(shared / "boston" / "boston.csv")
    table["RM"] = table["RM"].round()
    data = Dataset.from_frame(
        table, "RM", ["CMEDV", "ZN", "INDUS", "AGE", "RAD", "B", "LSTAT"], x="utm_x_km", y="utm_y_km"
    )
    plain, quasi = (
        fit(data, Options(**FIXED_GAUSSIAN, bandwidth=bandwidth, family="poisson", quasi=q)) for q in (False, True)
    )
    own, overall = quasi.diagnostics, quasi.global_fit.diagnostics
    assert (own.score.trace_s, own.score.deviance, own.score.aicc) == pytest.approx(expected, rel=1e-3)
    assert (overall.score.deviance, overall.dispersion, overall.score.aicc) == (
        printed("20.1683"),
        printed("0.0396"),
        printed("36.4580"),
    )
    np.testing.assert_allclose(quasi.standard_errors, plain.standard_errors * np.sqrt(own.dispersion))
    assert any("under-dispersed" in warning for warning in plain.messages.warnings)


@pytest.mark.parametrize(
    ("kernel", "kind", "bandwidth", "expected"),
    [("uniform", "fixed", 2, 27.32), ("gaussian", "fixed", 1.5, 28.39), ("bisquare", "fixed", 3.5, 28.20),
     ("bisquare", "neighbours", 16, 28.44)],
)  # fmt: skip
@pytest.mark.slow
def test_collins_lattice(kernel, kind, bandwidth, expected):
    row, column = np.divmod(np.arange(16), 4)
    x = np.array([1, 0.7, -1.3, -0.4])[row]
    mean = np.exp(np.array([0.1, 0.3, 0.6, 0.9])[column] + np.array([1, 2, -1, -2])[row] * x)
    options, random = Options(kernel, kind, bandwidth, family="poisson", test_variation=False), np.random.default_rng(1)
    scores = [
        fit(Dataset.from_arrays(np.column_stack([column, row]), random.poisson(mean), x), options).aicc
        for _ in range(1000)
    ]
    assert np.mean(scores) == pytest.approx(expected, abs=0.5)


def test_georgia_mixed(georgia):
    result = fit(counties(georgia), Options(bandwidth=90, global_terms=["PctPov"]))
    score = result.diagnostics.score
    assert list(result.coefficients[0]) == [printed(f) for f in ("18.806233", "-0.0862447", "-0.25268838", "0.0767276")]
    assert (score.trace_s, score.deviance, score.aicc) == (
        printed("12.582348"),
        printed("2172.38628"),
        printed("896.863755"),
    )


@pytest.mark.parametrize(
    ("linear", "bandwidth", "expected"),
    [(False, 12.22, ("0.1790711", "0.0040769")), (True, 21.702, ("0.1905519", "0.0034513"))],
)
def test_soil_between_the_samples(soil, linear, bandwidth, expected):
    result = fit(soil, Options(**FIXED_GAUSSIAN, bandwidth=bandwidth, local_linear=linear))
    there = predict(result, Dataset.from_arrays([[20, 40]], explanatory={"clay": [15]}))
    assert list(there.coefficients[0, :2]) == [printed(figure) for figure in expected]


def test_georgia_prediction(georgia):
    first, rest = ({name: values[rows] for name, values in georgia.items()} for rows in (slice(140), slice(140, None)))
    forecast = predict(fit(counties(first), Options(bandwidth=90)), counties(rest)).forecast
    assert (forecast.predicted[0], forecast.se[0] ** 2) == (printed("15.744965"), printed("16.543892"))


def test_georgia_multiscale(shared, georgia):
    fields = ["PctFB", "PctBlack", "PctRural"]
    georgia["PctBach"] = (georgia["PctBach"] - georgia["PctBach"].mean()) / georgia["PctBach"].std()
    data = Dataset.from_frame(georgia, "PctBach", fields, x="X", y="Y")
    result = fit(data, Options(multiscale=True, standardize=True, bandwidths=[92, 101, 136, 158]))
    theirs = read_csv(shared / "georgia/mgwr/georgia_mgwr_results.csv")
    np.testing.assert_allclose(result.coefficients.T, [theirs[f"X{j}"] for j in range(4)], atol=5e-3)
    np.testing.assert_allclose(result.standard_errors.T, [theirs[f"X{j}_bse"] for j in range(4)], atol=5e-3)
    np.testing.assert_array_equal(result.significance.T, [np.sign(theirs[f"X{j}_filter_tvalues"]) for j in range(4)])
    assert (result.aicc, result.diagnostics.score.trace_s) == (printed("297.120"), printed("11.368"))
    assert list(result.summary["enp"]) == [printed(f) for f in ("3.845", "3.514", "2.258", "1.752")]
    assert fit(data, Options(multiscale=True, standardize=True)).aicc <= 297.120 + 0.1
    with pytest.raises(GwrError, match=r"3 values.*4 terms"):
        fit(data, Options(multiscale=True, bandwidths=[92, 101, 136]))
