"""Comparing models, and selecting variables."""

import numpy as np
import pytest
from samples import FIXED_GAUSSIAN, close, printed, read_csv, simulate
from scipy import stats

from gwr_plugin.core import Dataset, Monitor, Options, compare, fit, select_variables
from gwr_plugin.core.comparison import trials
from gwr_plugin.core.estimators.gwr.preparation import prepare
from gwr_plugin.core.estimators.kriging import systems as kriging


@pytest.fixture
def jura(shared):
    return [
        Dataset.from_frame(
            read_csv(shared / "jura" / f"jura_{part}.csv"),
            "Cr",
            ["Cd", "Ni"],
            categorical=["Landuse"],
            x="Xloc",
            y="Yloc",
        )
        for part in ("prediction", "validation")
    ]


def test_kriging_beats_gwr_on_jura(jura):
    result = compare(jura[0], Options(**FIXED_GAUSSIAN, bandwidth=0.55), validation=jura[1])
    rmse = {contender.name: contender.rmse for contender in result.contenders}
    assert (rmse["global"], rmse["gwr"]) == (printed("6.1880"), printed("5.8006"))
    assert rmse["ordinary_kriging"] <= 1.03 * 9.08
    assert rmse["drift_kriging"] <= 1.03 * 5.43
    assert result.best.name == "drift_kriging"


@pytest.mark.parametrize("variogram", ["exponential", "spherical"])
def test_local_kriging_comes_close_to_kriging_on_all_points(jura, variogram, monkeypatch):
    def errors():
        return compare(
            jura[0], Options(variogram=variogram), validation=jura[1], models=["ordinary_kriging", "drift_kriging"]
        ).columns()["rmse"]

    everywhere = errors()
    monkeypatch.setattr(kriging, "ALL_POINTS_UP_TO", 0)
    assert errors() == pytest.approx(everywhere, rel=0.08)
    assert errors() != pytest.approx(everywhere, rel=1e-9)


def test_folds_choose_their_bandwidth_without_the_held_out_rows():
    sample = simulate(90)
    result = compare(sample.data, models=["gwr"], folds=3)
    design = prepare(sample.data, Options(), Monitor()).design
    errors, bandwidths = [], set()
    for trial in trials.fold_trials(design, 3, 1, Monitor()):
        kept, out = trial.training.rows, np.setdiff1d(np.arange(90), trial.training.rows)
        training, held_out = (Dataset.from_arrays(sample.places[r], sample.y[r], sample.x[r, 1:]) for r in (kept, out))
        alone = compare(training, models=["gwr"], validation=held_out).best
        errors.append(alone.errors)
        bandwidths.add(alone.bandwidth)
    close(np.sort(result.best.errors), np.sort(np.concatenate(errors)))
    assert bandwidths != {result.best.bandwidth}
    assert result.best.bandwidth == fit(sample.data).bandwidth


@pytest.mark.parametrize(("family", "count"), [("gaussian", 7), ("poisson", 5)])
def test_the_default_models(family, count):
    options = Options(family=family, global_terms=["x2"], search_min=60, search_max=64)
    table = compare(simulate(150, family).data, options).columns()
    assert len(table["model"]) == count
    assert table["rmse"][1:5].max() < table["rmse"][0]
    assert table["moran_i"][1:5].max() < table["moran_i"][0]


def test_boston_backward_selection(shared):
    table, kept = read_csv(shared / "boston" / "boston.csv"), ("CMEDV", "ZN", "INDUS", "AGE", "RAD", "B", "LSTAT")
    table["RM"] = table["RM"].round()
    data = Dataset.from_frame(
        table, "RM", [*kept, "CRIM", "CHAS", "NOX", "DIS", "TAX", "PTRATIO"], x="utm_x_km", y="utm_y_km"
    )
    result = select_variables(data, Options(family="poisson", quasi=True))
    test = result.drop_in_deviance
    assert result.fields == kept
    assert (result.steps[0].score.deviance, test.f, test.df1, test.df2) == (
        printed("20.0872"),
        printed("0.338"),
        6,
        492,
    )
    # The published p is that of the rounded F; the unrounded 0.33845 gives 0.9165.
    assert stats.f.sf(round(test.f, 3), 6, 492) == printed("0.9167")
    assert test.p == pytest.approx(stats.f.sf(test.f, 6, 492))


@pytest.mark.parametrize("family", ["gaussian", "poisson", "logistic"])
@pytest.mark.parametrize("method", ["backward", "forward", "local_to_global"])
def test_selection_keeps_what_matters_and_categories_whole(family, method):
    random = np.random.default_rng(3)
    places, (strong, noise) = random.uniform(size=(520, 2)), random.normal(size=(2, 520))
    kind, idle = random.integers(0, 3, (2, 520))
    eta = (3 * places[:, 0] - 0.5) * strong * 0.8 + np.array([0, 0, 1.3])[kind]
    y = {
        "gaussian": eta + random.normal(size=520),
        "poisson": random.poisson(np.exp(eta / 2)),
        "logistic": random.logistic(size=520) < eta,
    }[family]
    data = Dataset.from_arrays(places, y, {"noise": noise, "strong": strong}, categorical={"kind": kind, "idle": idle})
    result = select_variables(data, Options(family=family, alpha=0.01, bandwidth=350), method=method)
    if method == "local_to_global":
        assert {"kind", "idle"} <= set(result.fields) <= {"kind", "idle", "noise"}
        assert (np.diff(result.columns()["aicc"]) < 0).all()
    else:
        assert set(result.fields) == {"strong", "kind"}
        assert len(result.columns()["step"]) == 3
