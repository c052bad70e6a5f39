"""The questions by region, by scenario and by contribution, and the stored solution that answers them."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from samples import ROOT, close, simulate
from scipy.special import expit

from gwr_plugin import core
from gwr_plugin.core import Dataset, FittedModel, Options, Refusal
from gwr_plugin.core.estimators.smooth import specification
from gwr_plugin.report import in_words, to_html

KINDS = ["measurement", "log", "counts", "yes_or_no", "amounts", "shares"]
HELD = Options(estimator="smooth", global_terms=["a", "b"], global_intercept=True, curves=False)


def table_of(kind="measurement", count=200, varying=1.0):
    sample = simulate(count, {"counts": "poisson", "yes_or_no": "logistic"}.get(kind, "gaussian"), varying=varying)
    y = {"log": np.exp(sample.y), "amounts": np.maximum(sample.y, 0), "shares": expit(sample.y)}.get(kind, sample.y)
    east, north = sample.places.T
    region = np.array(["south", "middle", "north"], object)[np.argsort(np.argsort(north)) * 3 // count]
    table = {"east": east, "north": north, "y": y, "a": sample.x[:, 1], "b": sample.x[:, 2], "region": region}
    table["name"] = np.array([f"Town {row}" for row in range(count)], object)
    return table if sample.exposure is None else {**table, "people": sample.exposure}


def dataset(table):
    return Dataset.from_frame(table, "y", ["a", "b"], x="east", y="north", exposure="people" * ("people" in table))


@cache
def analysed(kind):
    table = table_of(kind)
    return table, core.analyse(dataset(table), outcome=kind)


def added_up(kind, values):
    return values.sum() if kind == "counts" else values.mean()


@pytest.mark.parametrize("kind", KINDS)
def test_a_stored_model_answers_as_the_fit_does_with_no_search(kind, tmp_path, monkeypatch):
    table, fit = analysed(kind)
    FittedModel.of(fit).save(tmp_path / "model.json")
    monkeypatch.delattr(specification.SmoothModels, "__init__")
    restored = FittedModel.load(tmp_path / "model.json").restore(dataset(table))
    targets = dataset({**table, "east": table["east"] + 150})
    for ask in (lambda model: core.predict(model, targets), lambda model: core.regions(model, "region")):
        expected, found = ask(fit).columns(), ask(restored).columns()
        for name in expected.keys() - {"status", "region"}:
            close(found[name], expected[name], 1e-5)


def test_a_solution_does_not_grow_with_the_features():
    small, large = (
        len(FittedModel.of(core.fit(dataset(table_of(count=count)), HELD)).solution) for count in (100, 1000)
    )
    assert large < 1.2 * small


@pytest.mark.parametrize("damage", ["cut", "other data", "other settings"])
def test_a_solution_that_does_not_hold_is_passed_over(damage):
    table, fit = analysed("measurement")
    model = FittedModel.of(fit)
    if damage == "cut":
        model = replace(model, solution=model.solution[:-40])
    elif damage == "other data":
        table = {**table, "y": table["y"] + table["a"]}
    else:
        model = replace(model, settings=replace(model.settings, curves=False))
    restored, data = model.restore(dataset(table)), dataset(table)
    assert "fitted again" in " ".join(restored.messages.notes)
    close(core.predict(restored, data).predicted, core.fit(data, model.options).predicted, 1e-5)


def test_a_file_with_a_solution_opens():
    path = ROOT / "tests" / "formats" / "model-3-solution.json"
    assert json.loads(path.read_text())["solution"]
    restored = FittedModel.load(path).restore(Dataset.example())
    assert not restored.messages.warnings
    close(core.predict(restored, Dataset.example()).predicted, core.analyse(Dataset.example()).predicted, 5e-3)


@pytest.mark.parametrize("kind", KINDS)
def test_regions_add_up_the_fit(kind):
    table, fit = analysed(kind)
    found = core.regions(fit, "region").columns()
    for row, name in enumerate(found["region"]):
        inside = table["region"] == name
        assert found["n"][row] == inside.sum()
        close(found["observed"][row], added_up(kind, table["y"][inside]))
        close(found["predicted"][row], added_up(kind, fit.predicted[inside]), 1e-5)
    assert ((found["pred_lo"] < found["predicted"]) & (found["predicted"] < found["pred_hi"])).all()


@pytest.mark.parametrize("kind", ["measurement", "log", "counts", "shares"])
def test_the_whole_layer_as_a_region_has_the_table_of_effects(kind):
    table, fit = analysed(kind)
    whole = core.regions(fit, regions={"all": range(len(table["y"]))}).columns()
    for name in ("effect", "lo", "hi"):
        close([whole[f"{name}_{term}"][0] for term in "ab"], fit.effects[name], 2e-3)


def test_only_an_effect_that_varies_differs_by_region():
    found = core.regions(analysed("measurement")[1], "region").columns()
    assert dict(zip(found["region"], found["differs_a"]))["north"] == -1
    assert not found["differs_b"].any()


def test_an_empty_region_keeps_its_row():
    result = core.regions(analysed("counts")[1], regions={"some": range(50), "none": []}, threshold=1.0)
    assert result.n.tolist() == [50, 0]
    assert all(np.isnan(values[1]) for name, values in result.columns().items() if name not in ("region", "n"))
    assert "'none'" in " ".join(result.messages.warnings)


@pytest.mark.parametrize("kind", KINDS)
def test_a_scenario_is_the_difference_of_two_predictions(kind):
    table, fit = analysed(kind)
    changed = {**table, "a": np.where(table["region"] == "north", table["a"] + 0.5, table["a"])}
    expected = core.predict(fit, dataset(changed)).predicted - fit.predicted
    backwards = dataset({name: values[::-1] for name, values in changed.items()})
    for result in (core.whatif(fit, "a", changed["a"]), core.whatif(fit, scenario=backwards)):
        close(result.columns()["change"], expected, 1e-4)
        close(result.change, added_up(kind, expected), 1e-4)
        assert not result.columns()["change_hi"][table["region"] != "north"].any()
        assert result.change_lo < result.change < result.change_hi


def test_a_scenario_marks_values_beyond_the_data():
    table, fit = analysed("measurement")
    result = core.whatif(fit, "b", lambda b: b + 1)
    assert (result.columns()["outside"] == (table["b"] + 1 > table["b"].max())).all()
    assert "association" in " ".join(in_words(result))


def regression(table, kind):
    """The ordinary regression's coefficients and their covariance, with its inverse link and that link's slope."""
    x, offset = np.column_stack([np.ones(len(table["y"])), table["a"], table["b"]]), np.log(table.get("people", 1))
    mean, slope = {
        "measurement": (lambda eta: eta, np.ones_like),
        "counts": (np.exp, np.exp),
        "yes_or_no": (expit, lambda eta: expit(eta) * expit(-eta)),
    }[kind]
    beta = np.zeros(3)
    for _ in range(30):
        information = x.T @ (slope(x @ beta + offset)[:, None] * x)
        beta += np.linalg.solve(information, x.T @ (table["y"] - mean(x @ beta + offset)))
    scale = np.sum((table["y"] - x @ beta) ** 2) / (len(x) - 3) if kind == "measurement" else 1
    return x, x @ beta + offset, beta, scale * np.linalg.inv(information), mean, slope


@pytest.mark.parametrize(
    ("kind", "family"), [("measurement", "gaussian"), ("counts", "poisson"), ("yes_or_no", "logistic")]
)
def test_with_nothing_spatial_a_change_is_that_of_the_delta_method(kind, family):
    table = table_of(kind, 1000, varying=0)
    x, eta, beta, covariance, mean, slope = regression(table, kind)
    moved = eta + 0.5 * beta[2]
    gradient = slope(moved)[:, None] * (x + 0.5 * np.eye(3)[2]) - slope(eta)[:, None] * x
    gradient = np.array([added_up(kind, column) for column in gradient.T])
    error = np.sqrt(gradient @ covariance @ gradient)
    result = core.whatif(core.fit(dataset(table), replace(HELD, family=family)), "b", table["b"] + 0.5)
    assert result.change == pytest.approx(added_up(kind, mean(moved) - mean(eta)), abs=0.25 * error)
    assert (result.change_hi - result.change_lo) / 2 / 1.96 == pytest.approx(error, rel=0.15)


@pytest.mark.parametrize("kind", KINDS)
def test_contributions_add_up_to_the_prediction(kind):
    _, fit = analysed(kind)
    result = core.contributions(fit)
    found = result.columns()
    parts = {name[5:]: values for name, values in found.items() if name.startswith("part_")}
    assert list(parts) == ["a", "b", "place", "time", "group"]
    inverse = {"measurement": lambda eta: eta, "yes_or_no": expit, "shares": expit}.get(kind, np.exp)
    close(inverse(found["base"] + sum(parts.values())), fit.predicted, 1e-5)
    assert (found["main_factor"] == np.array(list(parts))[np.abs(list(parts.values())).argmax(axis=0)]).all()
    shares = dict(zip(result.summary["part"], result.summary["share"]))
    close([shares["a"], shares["b"]], [parts[name].var() / sum(map(np.var, parts.values())) for name in "ab"], 1e-5)
    close([shares["a"], shares["b"]], fit.effects["importance"], 1e-5)


def test_a_new_feature_is_explained_like_an_old_one():
    table, fit = analysed("log")
    own = core.contributions(fit).columns()
    new = core.contributions(fit, dataset({name: values[:3] for name, values in table.items()})).columns()
    for name in ("predicted", "base", "part_a", "part_place"):
        close(new[name], own[name][:3], 1e-5)


def test_gwr_answers_with_no_intervals_and_says_so():
    table = table_of()
    fit = core.fit(dataset(table), Options(bandwidth=60))
    scenario, by_region = core.whatif(fit, "a", lambda a: a + 1), core.regions(fit, "region")
    close(scenario.columns()["change"], fit.coefficients[:, 1])
    close(core.contributions(fit).columns()["part_a"], fit.coefficients[:, 1] * (table["a"] - table["a"].mean()))
    assert np.isnan([scenario.change_lo, *by_region.predicted.low]).all()
    assert all("Analyse" in " ".join(in_words(result)) for result in (scenario, by_region))


@pytest.mark.parametrize("kind", ["measurement", "log", "counts", "yes_or_no"])
def test_the_chance_of_exceeding_agrees_with_the_interval(kind):
    table, fit = analysed(kind)
    one = dataset({name: values[:1] for name, values in table.items()})
    found, exposure = core.predict(fit, one).columns(), table["people"][0] if kind == "counts" else 1
    chances = [core.predict(fit, one, threshold=found[end][0] / exposure).p_above[0] for end in ("pred_lo", "pred_hi")]
    assert chances == pytest.approx([0.975, 0.025], abs=1e-3)


def test_findings_name_places_and_keep_their_text():
    table = table_of()
    table["region"][table["region"] == "north"] = "<b>north</b>"
    fit = core.analyse(dataset(table), Options(name_field="name"))
    assert "Town" in " ".join(in_words(fit))
    page = to_html(core.regions(fit, "region"))
    assert "&lt;b&gt;north" in page
    assert "<b>north" not in page


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda fit: core.regions(fit), "either a field"),
        (lambda fit: core.regions(fit, "state"), "'state'"),
        (lambda fit: core.regions(fit, regions={"far": [10**6]}), "Region 'far'"),
        (lambda fit: core.whatif(fit, "east", 1), "not an explanatory field"),
        (lambda fit: core.whatif(fit, "a", np.nan), "no feature a usable value"),
        (lambda fit: core.whatif(fit, scenario=dataset(table_of(count=50))), "50 features"),
        (lambda fit: core.contributions(core.fit(fit.design.data, Options(estimator="global"))), "no local coef"),
    ],
)
def test_a_wrong_question_is_refused_with_its_cause(ask, words):
    with pytest.raises(Refusal, match=words):
        ask(analysed("measurement")[1])
