"""The block sign test, the checks beside it, and the words that rest on them."""

from dataclasses import replace

import dense
import numpy as np
import pytest
from samples import dataset_of, paper_paragraph, read_case, revisited, simulate

from benchmarks import worlds
from gwr_plugin.core import Dataset, Monitor, Options, fit, stationarity
from gwr_plugin.core.data.building import build_design
from gwr_plugin.core.estimands.verdicts import Variation, rejected_by_holm
from gwr_plugin.core.estimators.ordinary.global_model import fit_global
from gwr_plugin.core.variation import assessment
from gwr_plugin.core.variation.classic import blocked_sample, null_model, sites
from gwr_plugin.core.variation.classic.block_test import block_p_values
from gwr_plugin.report import in_words
from gwr_plugin.report.sentences.headline import headline


def assessed(data, threads=1, **options):
    design = build_design(data, Options(**options).for_design, Monitor())
    return assessment.assess_variation(
        design, fit_global(design, Monitor()), design.terms_of([]), 0.05, Monitor(threads=threads)
    )


def by_blocks(data, **options):
    design = build_design(data, Options(**options).for_design, Monitor())
    found = block_p_values(design, design.fields, design.terms_of([]), 0.05, 1, Monitor(threads=1))
    return {field: in_space for field, (in_space, _) in found.items()}


def blocked(traits, count=520):
    design = build_design(dataset_of(worlds.draw([traits], 0, count)), Options().for_design, Monitor())
    return blocked_sample.draw_blocked_sample(design, design.terms_of([]), 1, Monitor())


def in_world(traits, seed, count=520):
    world = worlds.draw(traits.split(), seed, count)
    return assessed(dataset_of(world), family=world.family)


@pytest.mark.parametrize("kind", ["plain", "repeats", "category", "poisson"])
def test_the_block_sign_test_against_dense(kind, monkeypatch):
    monkeypatch.setattr(sites, "SAME_SITE", 0)
    monkeypatch.setattr(blocked_sample, "KNOT_FACTOR", 0)
    monkeypatch.setattr(null_model, "GRADIENT_GAIN", 0)
    family = "poisson" if kind == "poisson" else "gaussian"
    sample = revisited(240) if kind == "repeats" else simulate(240, family, varying=0)
    if kind == "repeats":
        sample.y = simulate(240, varying=0).y
    x, y, level = sample.x, sample.y, np.arange(240) % 3
    classes = {"k": level} if kind == "category" else {}
    data = Dataset.from_arrays(sample.places, y, x[:, 1:], categorical=classes, exposure=sample.exposure)
    local, tested = (x, np.eye(3)[level, 1:]) if classes else (x[:, :2], x[:, 2:])
    curves = np.square(x[:, 1:] - x[:, 1:].mean(axis=0))
    if kind == "poisson":
        columns = np.hstack([x, curves])
        eta = columns @ dense.regress(columns, y, np.ones(240), family, sample.offset)[0] + sample.offset
        eta += [row @ dense.regress(x, y, w, family, eta)[0] for row, w in zip(x, dense.weights(sample.places, 240))]
        root = np.exp(eta / 2)
        y = root * (eta - sample.offset) + (y - root**2) / root
        local, tested, curves = (columns * root[:, None] for columns in (local, tested, curves))

    signs = (
        2 * np.random.default_rng(1).integers(0, 2, (999, dense.halved_blocks(sample.places).max() + 1), np.int8) - 1
    )
    expected = dense.block_sign_test(sample.places, y, local, tested, curves, signs, null_model.BLOCK_RIDGE)
    assert 0.1 < expected < 1  # so that the draws are these 999, and the figure says something
    assert by_blocks(data, family=family)["k" if classes else "x2"] == expected


@pytest.mark.slow
def test_false_claims_are_rare_and_real_variation_is_found():
    """The quick part of benchmarks.variation. At a true rate of 5%, more than 12 in 140 happen 3% of the time."""
    constant = ["", "trend", "unequal", "curved", "correlated", "panel", "spread", "binary", "logarithmic", "jittered"]
    assert sum(bool(in_world(traits, seed).fields("varies")) for traits in constant for seed in range(14)) <= 12
    varying = ["weak", "weak poisson", "strong spread", "strong binary"]
    assert sum(in_world(traits, seed).fields("varies") == ["a"] for traits in varying for seed in range(8)) >= 26


@pytest.mark.parametrize(
    ("traits", "count", "guard"),
    [
        ("levelling", 4000, (null_model, "KNOT_LEVEL", -1)),
        ("exact trend smooth", 2000, (null_model, "GRADIENT_GAIN", 0)),
        ("poisson large trend smooth", 2000, (blocked_sample, "PILOT_RANGE", 0)),
    ],
    ids=["knots", "gradients", "pilot"],
)
@pytest.mark.slow
def test_each_guard_prevents_false_claims(traits, count, guard, monkeypatch):
    def claims():
        drawn = [worlds.draw(traits.split(), seed, count) for seed in range(6)]
        return sum(bool(rejected_by_holm(by_blocks(dataset_of(world), family=world.family), 0.05)) for world in drawn)

    assert claims() <= 1
    monkeypatch.setattr(*guard)
    assert claims() >= 3


def test_nearly_equal_coordinates_are_one_site():
    assert blocked("jittered").sites.location_count <= 52


@pytest.mark.slow
def test_the_checks_are_quiet_on_clean_data():
    clean = ["", "strong", "poisson", "binary"]
    assert sum(bool(in_world(traits, seed).causes) for traits in clean for seed in range(15)) <= 3


@pytest.mark.parametrize(
    ("traits", "cause", "remedy"),
    [
        ("trend", "a level that differs by region", "differs by region"),
        ("logarithmic", "a curved relation", "Smooth coefficients"),
        ("unequal", "unequal variance", "sandwich"),
        ("interacting exact", "an interaction", "'b' with 'a'"),
        ("correlated", "correlated errors", "Smooth coefficients"),
        ("panel", "repeated locations", "sandwich"),
        ("skewed", "a skewed outcome", "Model the logarithm"),
    ],
)
def test_each_check_names_its_cause_and_remedy(traits, cause, remedy):
    found = [in_world(traits, seed) for seed in range(5)]
    assert sum(own.name == cause and remedy in own.text for each in found for own in each.causes) >= 4


@pytest.mark.parametrize(
    ("traits", "remedy"), [("logarithmic", {"log_fields": ["a"]}), ("skewed", {"transform": "log"})]
)
def test_a_remedy_silences_its_check(traits, remedy):
    assert assessed(dataset_of(worlds.draw([traits], 0)), **remedy).causes == ()


@pytest.mark.parametrize(
    ("name", "family", "cause"),
    [
        ("curved", "gaussian", "a curved relation"),
        ("unequal_variance", "gaussian", "unequal variance"),
        ("panel", "gaussian", "repeated locations"),
        ("spread_counts", "poisson", "overdispersion"),
    ],
)
def test_ordinary_data_get_no_claim_of_variation(cases, name, family, cause):
    """correlated_errors.csv is one of the draws in twenty on which the score test errs. docs/validation.md says so."""
    result = fit(read_case(cases, name), Options(family=family))
    words = headline(result, "GWR")
    assert result.varying_fields == []
    assert words[0].startswith(("There is no evidence that any effect varies", "No effect was shown to vary"))
    assert f"the likelier cause is {cause}" in words[-1]
    assert "This effect varied" not in paper_paragraph(result, "metres")
    assert ("better than the global" in " ".join(words)) == (name not in ("panel", "spread_counts"))


@pytest.mark.parametrize(
    "settings",
    [{}, {"local_linear": True}, {"global_terms": ["b"]}, {"multiscale": True, "bandwidths": [500, 150, 500]}],
    ids=str,
)
def test_a_slope_that_varies_is_found_by_every_model(cases, settings):
    result = fit(read_case(cases, "one_slope_varies"), Options(bandwidth=200, **settings))
    assert result.varying_fields == ["a"]
    assert headline(result, "GWR")[0].startswith("The effect of 'a' (p = 0.0010) varies")
    assert "This effect varied over space (p = 0.0010)" in paper_paragraph(result, "metres")
    tested = [name for name, p in zip(result.names, result.summary["p_vary"]) if p > 0]
    assert tested == (["a"] if "global_terms" in settings else ["a", "b"])


def test_the_stationarity_tool_agrees_with_the_fit_and_keeps_the_classic_figures(cases):
    data, options = read_case(cases, "curved"), Options(bandwidth=150, local_linear=True)
    result = stationarity(data, options, permutations=99)
    table = result.columns()
    np.testing.assert_array_equal(table["p_vary"], fit(data, options).summary["p_vary"])
    assert table["p_mc"][1] == 0.01
    assert table["p_block"][1:3].tolist() == list(by_blocks(data).values())
    assert {verdict for term, verdict in zip(table["term"], table["verdict"]) if term[0] in "ab"} == {"constant"}
    assert (result.stationary_fields, result.varying_fields) == (["a", "b"], [])


def test_holms_correction_gives_the_verdicts():
    p_values = {"a": 0.012, "b": 0.03, "c": 0.04, "d": 0.2, "e": np.nan}
    verdicts = Variation(p_values, 0.05, 999, 500, 500, False).verdicts
    assert list(verdicts.values()) == ["varies", "unclear", "unclear", "constant", "unclear"]
    assert Variation({"a": 0.02, "b": 0.05}, 0.05, 999, 500, 500, False).fields("varies") == ["a", "b"]


def test_units_row_order_and_threads_do_not_matter():
    world, order = worlds.draw(["classes"], 0), np.random.default_rng(0).permutation(520)
    expected = assessed(dataset_of(world))
    fields = {name: 1e6 * (values[order] + 50) for name, values in world.fields.items()}
    other = replace(world, places=world.places[order] * 1024, y=world.y[order] / 1e4 + 7, fields=fields,
                    classes={"kind": world.classes["kind"][order]})  # fmt: skip
    found = assessed(dataset_of(other), threads=3)
    assert (found.p_values, found.effect_p_values) == (expected.p_values, expected.effect_p_values)
    assert found.detectable["a"] * 1e10 == pytest.approx(expected.detectable["a"], rel=1e-4)


def test_the_base_level_matters_no_more_than_the_seed():
    data = dataset_of(worlds.draw(["classes"], 0))
    assert assessed(data, base_levels={"kind": "2"}).p_values == pytest.approx(assessed(data).p_values, abs=0.06)
    assert by_blocks(data, base_levels={"kind": "2"}) == by_blocks(data)


def test_a_classic_fit_is_tested_on_all_its_rows_or_the_findings_say_so(monkeypatch):
    data = dataset_of(worlds.draw(["strong"], 0, 4000))
    result = fit(data, Options(bandwidth=500))
    assert (result.variation.observations, result.varying_fields) == (4000, ["a"])
    assert "sample" not in " ".join(in_words(result))
    for module in ("assessment", "reference_model"):
        monkeypatch.setattr(f"gwr_plugin.core.variation.{module}.MOST_OBSERVATIONS", 1000)
    assert "The tests used a sample of 1,000 features" in " ".join(in_words(fit(data, Options(bandwidth=500))))


def test_the_block_sign_test_samples_large_layers_and_crowded_sites(monkeypatch):
    monkeypatch.setattr(sites, "MOST_NULL_WEIGHTS", 60_000)
    assert 900 < len(blocked("strong", 4000)) <= 1000
    crowded = blocked("panel", 1000)
    assert crowded.sites.location_count > 90
    assert len(crowded) <= 400


def test_what_cannot_be_tested_is_said_so():
    sample = simulate(300)
    perfect = Dataset.from_arrays(sample.places, sample.x @ [1, 2, 3], sample.x[:, 1:])
    for data, bandwidth in ((perfect, 100), (simulate(11).data, 11)):
        result = fit(data, Options(bandwidth=bandwidth))
        assert np.isnan(result.summary["p_vary"]).all()
        assert "could not be tested" in headline(result, "GWR")[0]
    assert "cannot tell" in str(headline(fit(simulate(40).data), "GWR"))
    assert "cannot tell" not in str(headline(fit(sample.data, Options(bandwidth=100)), "GWR"))
    assert "was not tested" in headline(fit(sample.data, Options(bandwidth=100, test_variation=False)), "GWR")[0]
