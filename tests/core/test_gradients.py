"""Local linear GWR with chosen gradients."""

from dataclasses import replace

import dense
import numpy as np
import pytest
from samples import GWR_FAMILIES, close, dense_family, simulate

from gwr_plugin.core import (
    Dataset,
    FittedModel,
    Options,
    Refusal,
    compare,
    fit,
    predict,
    select_bandwidth,
    select_variables,
    stationarity,
)
from gwr_plugin.report import to_html

SAMPLE = simulate(110)
MASKS = {
    "x1=y;x2=none": [[1, 0, 0], [1, 1, 0]],
    "Intercept=none;x1=x": [[0, 1, 1], [0, 0, 1]],
    "intercept=y;x2=x": [[0, 1, 1], [1, 1, 0]],
}


def options_for(gradients, **more):
    return Options(**{"local_linear": True, "gradients": gradients, "bandwidth": 100, "test_variation": False, **more})


@pytest.mark.parametrize("family", GWR_FAMILIES)
@pytest.mark.parametrize("gradients", MASKS)
@pytest.mark.usefixtures("without_verdicts")
def test_against_dense(gradients, family):
    sample, mask = simulate(110, family), np.array(MASKS[gradients], bool)
    result = fit(sample.data, options_for(gradients, family=family))
    expected = dense.gwr(
        sample.places, sample.x, sample.y, dense.weights(sample.places, 100), dense_family(result), sample.offset, mask
    )
    close(result.coefficients, expected.coefficients)
    close(result.standard_errors, expected.errors)
    assert result.aicc == pytest.approx(expected.aicc, rel=1e-8)
    close(predict(result, sample.data).predicted, expected.predicted)


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
@pytest.mark.usefixtures("without_verdicts")
def test_with_a_global_term(family):
    sample, mask = simulate(110, family), np.array(MASKS["x1=y;x2=none"], bool)
    result = fit(sample.data, options_for("x1=y", family=family, global_terms="x2"))
    expected = dense.gwr(
        sample.places, sample.x, sample.y, dense.weights(sample.places, 100), family, sample.offset, mask, (2,)
    )
    assert result.names == ["Intercept", "x1", "x2", "Intercept_dx", "Intercept_dy", "x1_dy"]
    close(result.coefficients, expected.coefficients)
    close(result.standard_errors, expected.errors)


@pytest.mark.parametrize("gradients", MASKS)
@pytest.mark.usefixtures("without_verdicts")
def test_sandwich_errors(gradients):
    result = fit(SAMPLE.data, options_for(gradients, variance="robust"))
    expected = dense.gwr(
        SAMPLE.places, SAMPLE.x, SAMPLE.y, dense.weights(SAMPLE.places, 100), linear=np.array(MASKS[gradients], bool)
    )
    close(
        result.standard_errors,
        dense.robust_errors(expected.operators, expected.hat, SAMPLE.y - expected.predicted, SAMPLE.places),
    )


@pytest.mark.usefixtures("without_verdicts")
def test_with_none_it_is_plain_gwr():
    result = fit(SAMPLE.data, options_for("Intercept=none;x1=none;x2=none", bandwidth=None))
    close(result.coefficients, fit(SAMPLE.data).coefficients)


@pytest.mark.parametrize("gradients", ["x1=y;x2=none", "Intercept=none;x1=x"])
@pytest.mark.usefixtures("without_verdicts")
def test_a_large_layer_is_searched_to_its_valley(gradients):
    data, options = simulate(5200).data, options_for(gradients, bandwidth=None)
    result = fit(data, options)
    assert all(
        result.aicc < fit(data, replace(options, bandwidth=round(result.bandwidth * f))).aicc + 1 for f in (0.8, 1.2)
    )


def test_the_shuffles_are_those_of_refits():
    options = options_for("Intercept=none;x1=x")
    tests = stationarity(SAMPLE.data, options, permutations=19)
    order, design = np.random.default_rng(options.seed).permutation(110), tests.model.design
    shuffled = fit(Dataset.from_arrays(SAMPLE.places[design.rows], design.y[order], design.x[order, 1:]), options)
    assert list(tests.columns()["term"]) == shuffled.names
    close([test.shuffled[0] for test in tests.tests] / shuffled.coefficients.var(axis=0), np.ones(6), 1e-6)


def test_the_other_tools_and_the_stored_model_take_them(tmp_path):
    options = options_for("x1=y;x2=none", bandwidth=None)
    result = fit(SAMPLE.data, options)
    assert select_bandwidth(SAMPLE.data, options).bandwidth == result.bandwidth
    assert compare(SAMPLE.data, options, models=["gwr", "local_linear"]).columns()["aicc"][1] == pytest.approx(
        result.aicc
    )
    assert set(select_variables(SAMPLE.data, options).fields) == {"x1", "x2"}
    FittedModel.of(result).save(tmp_path / "model.json")
    stored = FittedModel.load(tmp_path / "model.json")
    assert stored.document()["format"] == 2
    close(fit(SAMPLE.data, stored.options).coefficients, result.coefficients)
    assert "had only a north one" in to_html(result)


@pytest.mark.usefixtures("without_verdicts")
def test_a_categorical_field_is_named_once():
    data = Dataset.from_arrays(SAMPLE.places, SAMPLE.y, categorical={"kind": np.resize(["a", "b", "c"], 110)})
    assert fit(data, options_for({"kind": "none"})).names[3:] == ["Intercept_dx", "Intercept_dy"]


@pytest.mark.parametrize(
    ("gradients", "more", "said"),
    [
        ("x1=east", {}, "one of xy, x, y, none"),
        ("x1", {}, "one of xy, x, y, none"),
        ("x9=x", {}, "no term"),
        ("x1=x", {"global_terms": "x1"}, "held global"),
        ("x1=x", {"local_linear": False}, "Turn on LOCAL_LINEAR"),
    ],
)
@pytest.mark.usefixtures("without_verdicts")
def test_refusals(gradients, more, said):
    with pytest.raises(Refusal, match=said):
        fit(SAMPLE.data, options_for(gradients, **more))
