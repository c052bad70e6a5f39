"""One model, one average effect and one verdict: the outputs agree, whatever the seed or the order of the fields."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from samples import paper_paragraph
from scipy.special import expit

from benchmarks.simulation import dataset, with_null_field, world_of
from gwr_plugin.core import Dataset, FittedModel, Monitor, Options, analyse, fit, predict, stationarity
from gwr_plugin.core.estimands.average_effect import Comparison
from gwr_plugin.core.estimands.verdicts import Variation
from gwr_plugin.core.variation import assessment, reference_model
from gwr_plugin.report import in_words, to_html
from gwr_plugin.report.graphics.map_notes import map_notes
from gwr_plugin.report.graphics.maps import style_of
from gwr_plugin.report.pages.effects_section import effects_sections

WORLD = world_of("plain@300", 3)
PLACES, (A, B), NOISE = WORLD.places, WORLD.fields.values(), WORLD.y - 1 - WORLD.fields["a"] - WORLD.fields["b"] / 2
KINDS = np.array(["field", "field", "wood", "town"])[np.arange(300) % 4]
SMOOTH = {"estimator": "smooth", "interactions": True}


def case(cases, name, fields, **roles):
    return Dataset.from_frame(pd.read_csv(cases / f"{name}.csv"), "y", fields.split(), x="east", y="north", **roles)


def rows_of(result):
    return result.effects.to_frame().set_index("term")


@pytest.mark.parametrize("model", [SMOOTH, {"bandwidth": 200}, {**SMOOTH, "standardize": True}], ids=str)
@pytest.mark.parametrize("outcome", [{}, {"transform": "log"}, {"family": "poisson"}, {"family": "logistic"}], ids=str)
def test_the_effect_is_what_predict_gives_for_one_step(model, outcome):
    eta = np.tanh(2 * A) + 0.4 * A * B + 0.8 * (KINDS == "wood") + (B > 0)
    family, random = outcome.get("family"), np.random.default_rng(0)
    y = {"poisson": random.poisson(np.exp(eta)), "logistic": random.random(300) < expit(eta), None: 9 + eta + NOISE / 3}
    fields = {"a": A, "b": B, "flag": 1.0 * (B > 0)}
    data = Dataset.from_arrays(PLACES, 1.0 * y[family], fields, categorical={"kind": KINDS})
    result = fit(data, Options(**model, **outcome, test_variation=False))

    def predicted(kind=KINDS, **changes):
        found = predict(result, Dataset.from_arrays(PLACES, None, {**fields, **changes}, categorical={"kind": kind}))
        if not outcome or family == "logistic":
            return found.predicted
        # A mean also allows for its own variance, which the middle of its interval does not.
        middle = np.sqrt(found.forecast.low * found.forecast.high)
        assert np.ptp(np.log(found.predicted / middle)) < 0.05
        return middle

    table = rows_of(result)
    pairs = {
        "a": (predicted(), predicted(a=A + table.per["a"])),
        "flag": (predicted(flag=np.zeros(300)), predicted(flag=np.ones(300))),
        "kind_wood": (predicted(np.full(300, "field")), predicted(np.full(300, "wood"))),
    }
    for term, (before, after) in pairs.items():
        if family == "logistic":
            # The errors at an observation are Vecchia's in the one, and kriged in the other.
            assert table.points[term] == pytest.approx(100 * np.mean(after - before), abs=0.05)
        elif outcome:
            ratio = np.exp(np.mean(np.log(after / before)))
            assert table.effect[term] == pytest.approx(ratio if family else 100 * (ratio - 1))
        else:
            assert table.effect[term] == pytest.approx(np.mean(after - before))


def test_a_probabilitys_interval_agrees_with_the_posteriors_draws():
    result = fit(dataset(world_of("binary+curved", 0)), Options(**SMOOTH, family="logistic", test_variation=False))
    posterior, after = result.posterior, Comparison.of_step(result.design, 1).after
    both = np.vstack([result.design.x, after]), np.tile(posterior.rows.positions, (2, 1))
    draws = expit(
        posterior.draws(posterior.model.covariates(*both, None, Monitor()), 2000, np.random.default_rng(0), Monitor())
    )
    changes = (draws[520:] - draws[:520]).mean(axis=0)
    assert result.term_effects[0].average.probability.standard_error == pytest.approx(changes.std(), rel=0.15)


def test_a_legend_has_the_same_average_as_the_findings():
    result = fit(Dataset.from_arrays(PLACES, 2 * A + NOISE / 3, {"a": np.exp(A)}), Options(**SMOOTH))
    effect, slopes = rows_of(result).effect["a"], result.coefficients[:, 1]
    assert effect > 1.3 * slopes.mean() * rows_of(result).per["a"]
    assert map_notes(result)["b_a"].measure.shown(slopes).mean() == pytest.approx(effect)


@pytest.mark.parametrize(
    ("truth", "sentence"),
    [
        (lambda x: -((x - 3) ** 2), "'dependent' rises to a peak where 'x' is about 3, and then falls."),
        (lambda x: (x - 3) ** 2, "'dependent' falls until 'x' is about 3, and then rises."),
        (lambda x: 2 * np.minimum(x, 3), "'dependent' rises until 'x' is about 3, and then levels off."),
        (lambda x: -2 * np.maximum(x, 3), "'dependent' changes little until 'x' is about 3, and then falls."),
    ],
)
@pytest.mark.parametrize("varies", [False, True])
def test_a_curve_of_five_values_is_told_by_its_shape(truth, sentence, varies):
    x = 1.0 + np.arange(300) % 5
    y = truth(x) + NOISE / 2 + varies * (x - 3) * (PLACES[:, 0] - PLACES[:, 0].mean()) * 2
    finding = in_words(fit(Dataset.from_arrays(PLACES, y, {"x": x}), Options(**SMOOTH)))[0]
    assert finding.endswith(f"The relation is curved: {sentence}")
    assert ("This varies over space" in finding) == varies


def test_a_curve_says_when_its_step_takes_many_features_beyond_the_data():
    built = 2015 - np.linspace(0, 1, 300) ** 2 * 100
    y = np.maximum(built - 1980, 0) / 10 + NOISE / 2
    result = fit(Dataset.from_arrays(PLACES, y, {"built": built}), Options(**SMOOTH))
    share = np.mean(built + rows_of(result).per["built"] > 2015)
    assert in_words(result)[0].endswith(
        f"For {share:.0%} of the features that step goes beyond the data, where the curve is taken to go straight on."
    )


def test_an_interaction_is_a_term_that_is_told_drawn_and_stored(tmp_path):
    data = Dataset.from_arrays(PLACES, (1 + B) * A + NOISE / 2, {"a": A, "b": B})
    result = analyse(data)
    columns, (of_a,) = result.columns(), [each for each in result.variation.moderations if each.term.field == "a"]
    np.testing.assert_allclose([effect.change.value for effect in of_a.effects], 1 + np.array(of_a.values), atol=0.15)
    assert "The effect of 'a' depends on 'b'. It is " in " ".join(in_words(result))
    assert "for 1 more &#39;a&#39;, by &#39;b&#39;" in to_html(result)
    parts = columns["b_Intercept"] + columns["b_a"] * A + columns["b_b"] * B
    parts += sum(columns[name] for name in ("curve_a", "curve_b", "spatial_error", "interaction"))
    np.testing.assert_allclose(parts, result.predicted, atol=1e-8)
    assert list(columns)[-2:] == ["spatial_error", "interaction"]

    FittedModel.of(result).save(tmp_path / "model.json")
    stored = FittedModel.load(tmp_path / "model.json")
    assert stored.document()["format"] == 3
    np.testing.assert_array_equal(fit(data, stored.options).predicted, result.predicted)


@pytest.mark.parametrize("options", [{"estimator": "smooth"}, {"bandwidth": 100}], ids=str)
def test_a_fit_without_interactions_is_tested_with_them(options):
    data = Dataset.from_arrays(PLACES, (1 + B) * A + NOISE / 2, {"a": A, "b": B})
    result = fit(data, Options(**options))
    assert "interaction" not in result.columns()
    assert FittedModel.of(result).document()["format"] < 3
    assert result.variation.p_values == analyse(data).variation.p_values
    assert "depends on 'b'" in " ".join(in_words(result))


def test_twins_cannot_be_told_apart_and_matter_together(cases):
    result = analyse(case(cases, "twins", "x twin"))
    assert rows_of(result).has_effect.tolist() == ["unclear", "unclear"]
    assert in_words(result)[0].startswith("'x' and 'twin' cannot be told apart. Together they matter. 1 more 'x', with")
    assert result.variation.joint_effects[0].effect.change.value == pytest.approx(0.2, abs=0.05)
    assert "shows no effect" not in to_html(result).lower()


def test_a_chance_falls_by_no_more_than_it_has(cases):
    result = analyse(case(cases, "category_chance", "x", categorical=["group"]))
    assert "a chance of 'y' 42 points lower" in in_words(result)[0]


def answers(**given):
    return Variation(**{"alpha": 0.05, "draws": 999, "observations": 500, "sites": 500, "little_power": False, **given})


def test_the_rules_of_the_verdicts():
    variation = answers(
        p_values={"a": 0.5, "b": 0.5, "c": 0.5, "d": 0.001, "e": 0.002, "wide": 0.5, "may_vary": 0.04, "untold": 0.5},
        effect_p_values={
            "a": 0.001,
            "b": 0.03,
            "c": 0.2,
            "d": 0.06,
            "e": 0.001,
            "wide": 0.9,
            "may_vary": 0.3,
            "untold": 0.001,
        },
        signed=frozenset("abe"),
        negligible=frozenset(["c", "d", "may_vary"]),
        small_spread=frozenset("ae"),
    )
    assert list(variation.has_effect.values()) == [
        "yes",
        "unclear",
        "no",
        "yes",
        "yes",
        "unclear",
        "unclear",
        "unclear",
    ]
    assert list(variation.varies.values()) == ["no", "no", "no", "yes", "slightly", "no", "unclear", "no"]
    assert replace(variation, little_power=True).varies["a"] == "unclear"
    assert replace(variation, confounded_with={"c": ["b"]}).has_effect["c"] == "unclear"
    assert [variation.with_signs(["c"]).has_effect[field] for field in "ac"] == ["unclear", "unclear"]


EFFECT_WORDS = {
    "no": ("shows no effect", "no evidence of any effect", "Shows no effect"),
    "unclear": ("is unclear whether", "had an effect was unclear", "Unclear whether it has an effect"),
}


@pytest.mark.parametrize("options", [SMOOTH, {"bandwidth": 45}], ids=str)
@pytest.mark.parametrize(("count", "answer"), [(300, "no"), (50, "unclear")])
def test_every_output_shows_the_same_verdict(options, count, answer):
    # The noise has no chance likeness to a curve or a varying slope.
    shapes = np.c_[np.vander(A, 4), A[:, None] * np.polynomial.polynomial.polyvander2d(*PLACES.T, [3, 3])][:count]
    noise = NOISE[:count] - shapes @ np.linalg.lstsq(shapes, NOISE[:count], rcond=None)[0]
    result = fit(Dataset.from_arrays(PLACES[:count], noise, {"a": A[:count]}), Options(**options))
    style, (table, _) = style_of("b_a", result.columns(), map_notes(result)), effects_sections(result, [])[0].parts
    assert rows_of(result).has_effect["a"] == table.rows[0][table.header.index("Has an effect")] == answer
    for words, output in zip(EFFECT_WORDS[answer], (in_words(result)[0], paper_paragraph(result, ""), style.note)):
        assert words in output
    assert style.no_effect


def test_a_real_but_small_variation_is_slight():
    world = world_of("plain@3100", 0)
    y = world.y + (3 + 0.1 * np.cos(np.pi * world.places[:, 0]) * 1.2) * world.fields["a"]
    result = fit(Dataset.from_arrays(world.places, y, {"a": world.fields["a"]}), Options(bandwidth=500))
    assert (rows_of(result).varies["a"], result.varying_fields) == ("slightly", ["a"])
    assert (result.variation.observations, result.variation.sampled) == (3100, False)
    assert in_words(result)[0].endswith(". This varies by place, but only slightly.")


def test_a_sampled_test_says_so(monkeypatch):
    for module in (assessment, reference_model):
        monkeypatch.setattr(module, "MOST_OBSERVATIONS", 200)
    assert "The tests used a sample of 200 features" in in_words(fit(dataset(WORLD), Options(bandwidth=100)))[-1]
    assert not fit(dataset(WORLD), Options(**SMOOTH)).variation.sampled


@pytest.mark.parametrize("name", ["weak+correlated+classes@200", "weak+panel+poisson@200"])
def test_neither_the_seed_nor_the_order_of_the_fields_changes_a_result(name):
    world = with_null_field(name, 0)
    first = fit(dataset(world), Options(**SMOOTH, **world.model))
    reordered = replace(world, fields=dict(reversed(world.fields.items())))
    second = fit(dataset(reordered), Options(**SMOOTH, **world.model, seed=7))
    assert first.variation.p_values == pytest.approx(second.variation.p_values, rel=0.01)
    assert first.variation.effect_p_values == pytest.approx(second.variation.effect_p_values, rel=0.01)
    for field in "abc":
        np.testing.assert_allclose(first.columns()[f"b_{field}"], second.columns()[f"b_{field}"], atol=1e-6)


def test_the_tool_of_the_tests_has_the_same_verdicts():
    data = dataset(with_null_field("strong@200", 0))
    assert stationarity(data, Options(bandwidth=100), permutations=0).variation.varies == analyse(data).variation.varies


@pytest.mark.parametrize("family", ["logistic", "poisson"])
@pytest.mark.parametrize("options", [SMOOTH, {"bandwidth": 300}], ids=str)
def test_a_handful_of_events_claims_nothing(options, family):
    events = 1.0 * np.isin(np.arange(300), np.argsort(-A)[[2, 9, 20]])
    result = fit(Dataset.from_arrays(PLACES, events, {"a": A, "b": B}), Options(**options, family=family))
    assert rows_of(result).has_effect.tolist() == rows_of(result).varies.tolist() == ["unclear"] * 2
    assert (
        in_words(result)[0]
        == "With only 3 events, it is unclear whether 'a' and 'b' have any effect. Nothing was tested."
    )
    assert style_of("b_a", result.columns(), map_notes(result)).no_effect


def test_a_mistyped_value_is_named_and_can_be_left_out(cases):
    data = case(cases, "mistyped_field", "x")
    advice = analyse(data).advice[0]
    assert str(advice).startswith("Field 'x' is 11,550 at row 0, while the rest lie between 43.54 and 155.4")
    mended = fit(data, advice.options)
    assert (mended.status[0], mended.varying_fields) == ("missing x", [])
    assert rows_of(mended).effect["x"] == pytest.approx(1.0, abs=0.1)


def test_an_extreme_value_that_lies_on_the_line_is_left_alone():
    a = np.r_[500, A[1:]]
    assert fit(Dataset.from_arrays(PLACES, a + NOISE, {"a": a}), Options(estimator="global")).messages.warnings == []


@pytest.mark.parametrize(("by_fields", "strays"), [(False, 1), (True, 1), (False, 12)])
def test_a_stray_location_is_named_and_can_be_left_out(by_fields, strays):
    east, north = ((PLACES * 1e4 + [5e5, 4e6]) * (np.arange(300) >= strays)[:, None]).T
    data = Dataset.from_arrays(np.c_[east, north], A + NOISE, {"a": A})
    if by_fields:
        data = Dataset.from_frame({"e": east, "n": north, "y": A + NOISE, "a": A}, "y", ["a"], x="e", y="n")
    advice = next(
        piece for piece in fit(data, Options(bandwidth=100)).advice if "(0, 0), far from the rest" in piece.seen
    )
    assert advice.options.missing_values == ("e=0" if by_fields else "$x=0",)
    assert fit(data, advice.options).status.tolist() == ["no location"] * strays + ["ok"] * (300 - strays)


def test_a_field_that_is_a_coordinate_is_called_one():
    result = analyse(Dataset.from_arrays(PLACES, A + NOISE, {"a": A, "easting": 1000 * PLACES[:, 0] + 7}))
    assert [piece.seen[:31] for piece in result.advice] == ["Field 'easting' is a coordinate"]


def test_a_fit_that_passes_through_its_data_has_no_aicc_and_a_left_out_r2(shared):
    frame = pd.read_csv(shared / "columbus" / "columbus.csv")
    result = analyse(Dataset.from_frame(frame, "CRIME", ["INC", "HOVAL"], x="X", y="Y"))
    assert np.isnan(result.aicc)
    assert result.r2 == result.left_out_r2[0] < 0.75
    assert "there is no AICc" in to_html(result)
