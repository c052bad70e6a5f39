"""Effects in people's units, and the sentences that tell them."""

import html
import re
from dataclasses import replace

import numpy as np
import pytest
from samples import paper_paragraph, simulate

from benchmarks.effects import intervals
from gwr_plugin.core import Dataset, Options, fit
from gwr_plugin.core.data.encoding import Term
from gwr_plugin.core.estimands.steps import Step
from gwr_plugin.core.inference.compass import sides_of
from gwr_plugin.report import in_words, to_html

PLACES = simulate(300).places
RANDOM = np.random.default_rng(4)
A, B, NOISE = RANDOM.normal(size=(3, 300))
NOISE -= np.polyval(np.polyfit(A, NOISE, 1), A)  # so that no test hangs on the luck of the draw
EAST = (PLACES[:, 0] - PLACES[:, 0].min()) / np.ptp(PLACES[:, 0])
MODELS = [
    {"estimator": "smooth"},
    {"bandwidth": 150},
    {"bandwidth": 200, "local_linear": True},
    {"bandwidth": 150, "global_terms": ["a"]},
    {"multiscale": True, "bandwidths": [200, 200], "standardize": True},
    {"estimator": "smooth", "standardize": True},
]


def fitted(y, fields, categorical=None, **options):
    return fit(Dataset.from_arrays(PLACES, y, fields, categorical=categorical), Options(**options))


def only_row(result):
    (row,) = result.effects.to_frame().itertuples()
    return row


@pytest.mark.parametrize(
    ("values", "size", "words"),
    [
        (2000 + 900 * A, 1000, "1,000 more 'f'"),
        (RANDOM.random(300), 0.1, "0.1 more 'f'"),
        (0.1 + 0.02 * A, 0.02, "0.02 more 'f'"),
        (1.0 * (A > 1), 1, "'f' being 1 rather than 0"),
        (3.0 + (A > 1.5), 1, "1 more 'f'"),
        (1e-9 * A, 1e-9, "1e-09 more 'f'"),
    ],
)
def test_steps_are_round_and_of_the_datas_size(values, size, words):
    step = Step.of(Term("f", "f"), values)
    assert (step.size, step.in_term, step.words) == (size, size, words)


@pytest.mark.parametrize("options", MODELS, ids=str)
def test_every_model_gives_the_effect_in_the_users_units(options):
    row = only_row(fitted(50 + 3 * A + NOISE, {"a": 400 * A + 7000}, **options))
    assert (row.term, row.verdict, row.per, row.unit) == (
        "a",
        "constant",
        500,
        "change in 'dependent' for 500 more 'a'",
    )
    assert row.lo < 3 * 500 / 400 < row.hi
    assert row.p05 - 1e-9 <= row.effect <= row.p95 + 1e-9
    assert row.hi - row.lo == pytest.approx(2 * 1.96 * 1.25 / np.sqrt(300), rel=0.35)


@pytest.mark.parametrize(("spread", "per", "words"), [(0.6, 100, "A doubling of 'a'"), (0.1, 10, "10% more 'a'")])
def test_logarithms_are_in_per_cent(spread, per, words):
    area = np.exp(5 + spread * A)
    result = fitted(area**0.5 * np.exp(0.01 * NOISE), {"a": area}, transform="log", log_fields="a", bandwidth=200)
    row = only_row(result)
    assert (row.per, row.effect) == (per, pytest.approx(100 * ((1 + per / 100) ** 0.5 - 1), rel=0.03))
    assert in_words(result)[0].startswith(f"{words} goes with {row.effect:.1f}"[:-2])


def test_ratios_have_intervals_and_directions():
    counts = RANDOM.poisson(np.exp(3 + 0.5 * A - 0.25 * B))
    result = fitted(counts, {"a": A, "b": B}, family="poisson", bandwidth=200)
    assert (result.effects["lo"] < np.exp([0.5, -0.25])).all()
    assert (result.effects["hi"] > np.exp([0.5, -0.25])).all()
    up, down = in_words(result)[:2]
    assert f"% higher 'dependent' (rate ratio {result.effects['effect'][0]:.2f}, 95% interval" in up
    assert f"% lower 'dependent' (rate ratio {result.effects['effect'][1]:.2f}" in down


def test_logit_and_probit_tell_the_same_change_in_probability():
    events = 1.0 * (A + 1.5 * NOISE > 0)
    logit, probit = (
        fitted(events, {"a": A}, family="logistic", link=link, bandwidth=290) for link in ("logit", "probit")
    )
    points = only_row(probit).effect
    assert points == pytest.approx(100 * 0.4 / 1.5, abs=7)
    assert only_row(logit).points == pytest.approx(points, abs=2)
    assert re.search(r"points higher \(95% interval \d+ to \d+ points; odds ratio", in_words(logit)[0])


@pytest.mark.parametrize("base", ["common", "rare"])
def test_a_class_is_told_against_the_users_base(base):
    kinds = np.where(B > 1, "rare", np.where(B > 0.3, "middle", "common"))
    levels = {"common": 0, "middle": 1, "rare": 3}
    y = A + np.array([levels[kind] for kind in kinds]) + NOISE / 2
    y -= np.array([NOISE[kinds == kind].mean() / 2 for kind in kinds])
    result = fitted(y, {"a": A}, {"kind": kinds}, base_levels={"kind": base}, bandwidth=280)
    for effect in result.term_effects[1:]:
        assert effect.interval[0] < levels[effect.term.level] - levels[base] < effect.interval[1]
        assert np.ptp(effect.interval) < 0.6
    assert sum("'kind'" in line for line in in_words(result)) == 1


@pytest.mark.parametrize(
    ("sign", "words"), [(1, r"from [\d.]+ in the \S*west to"), (-1, r"from [\d.]+ in the \S*east to")]
)
def test_a_varying_effect_says_where(sign, words):
    result = fitted((3 + 2 * sign * (EAST - 0.5)) * A + NOISE / 3, {"a": A}, estimator="smooth")
    assert only_row(result).verdict == "varies"
    assert re.search(words, in_words(result)[0])


def test_scattered_or_central_features_have_no_side():
    distances = np.linalg.norm(PLACES - np.median(PLACES, axis=0), axis=1)
    assert sides_of(PLACES, NOISE > 1.3, distances < np.quantile(distances, 0.1)) == ("", "")


def test_a_curve_gives_its_effect_on_both_sides_of_its_bend():
    (effect,) = fitted(3 * A + 0.5 * A**2 + NOISE / 5, {"a": A}, estimator="smooth").term_effects
    changes, is_below = 3.5 + A, effect.shape.turning_value > A
    np.testing.assert_allclose(effect.shape.effects, [changes[is_below].mean(), changes[~is_below].mean()], atol=0.15)


def test_no_field_goes_unmentioned():
    fields = {f"f{number}": RANDOM.normal(size=300) for number in range(13)}
    result = fitted(sum(list(fields.values())[:10]) + NOISE, fields, bandwidth=280)
    findings = in_words(result)
    assert [name for name in fields if f"'{name}'" not in " ".join(findings)] == []
    assert findings[7].startswith("The table of effects has the other fields: with an effect, ")
    assert [name for name in fields if f"more '{name}' went with" not in paper_paragraph(result, "")] == []


def test_without_the_test_there_is_no_verdict():
    result = fitted(A + NOISE, {"a": A}, bandwidth=100, test_variation=False)
    assert only_row(result).verdict is None
    assert "was not tested" in in_words(result)[1]


def test_the_paper_has_the_size_the_method_the_tests_and_the_effects():
    y = np.where(np.arange(300) == 5, np.nan, 2 * A + NOISE)
    result = fitted(y, {"a": A, "b": B}, estimator="smooth")
    row, paragraph = next(result.effects.to_frame().itertuples()), paper_paragraph(result, "metres")
    for words in ("at 299 locations", "left out 1 record", "Gelfand and others 2003", "Holm's", "no evidence of any"):
        assert words in paragraph
    assert f"(95% interval {row.lo:.1f} to {row.hi:.1f})" in paragraph
    assert "We modelled dependent on a and b at 299" in html.unescape(to_html(result))


@pytest.mark.parametrize("robust", [False, True])
def test_one_word_on_comparing_aicc(robust):
    result = fitted(np.exp(A / 3 + NOISE / 9), {"a": A}, transform="log", robust=robust, bandwidth=200)
    said = " ".join(in_words(result, details=True))
    assert ("AICc can be compared" in said, "of no other run" in said) == (not robust, robust)


def test_a_broken_fit_gives_advice_and_no_effects():
    result = fitted(A + NOISE, {"a": A}, bandwidth=100)
    broken = replace(result.diagnostics, score=replace(result.diagnostics.score, converged=False))
    assert "goes with" not in to_html(replace(result, diagnostics=broken))


@pytest.mark.slow
@pytest.mark.parametrize("world", ["strong", "correlated"])
def test_the_intervals_hold(world):
    assert np.mean([intervals(world, seed)[:2] for seed in range(30)], axis=0).min() >= 0.87
