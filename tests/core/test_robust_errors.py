"""Standard errors that hold under unequal variance and repeated locations."""

import itertools

import dense
import numpy as np
import pytest
from samples import GWR_FAMILIES, close, dataset_of, dense_family, read_case, revisited, simulate

from benchmarks.worlds import draw
from gwr_plugin.core import Dataset, Options, fit, predict
from gwr_plugin.core.estimators.multiscale import inference


def robust(data, **options):
    return fit(data, Options(variance="robust", test_variation=False, **options))


@pytest.mark.parametrize("make", [simulate, revisited])
@pytest.mark.parametrize(("family", "linear", "held"), itertools.product(GWR_FAMILIES, [False, True], [(), (2,), (0,)]))
def test_against_the_dense_sandwich(family, linear, held, make):
    sample, terms = make(150, family), [f"x{j}" for j in held if j]
    result = robust(
        sample.data, family=family, local_linear=linear, global_terms=terms, global_intercept=0 in held, bandwidth=140
    )
    w, family = dense.weights(sample.places, 140), dense_family(result)
    model = dense.gwr(sample.places, sample.x, sample.y, w, family, sample.offset, linear, held)
    scores = dense.scores(family, sample.y, result.design.family.link.eta(model.predicted))
    expected = dense.robust_errors(model.operators, model.hat, scores, sample.places)
    close(result.standard_errors, expected)
    close(predict(result, sample.data).standard_errors, expected)


@pytest.mark.parametrize("family", GWR_FAMILIES)
def test_the_global_model_is_the_limit(family):
    result = robust(revisited(150, family).data, family=family, bandwidth_type="fixed", bandwidth=1e12)
    close(result.global_fit.standard_errors, result.standard_errors[0])


@pytest.mark.parametrize("make", [simulate, revisited])
@pytest.mark.parametrize(("exact_up_to", "tolerance"), [(1500, 1e-4), (0, 0.1)], ids=["exact", "probes"])
def test_multiscale(make, exact_up_to, tolerance, monkeypatch):
    monkeypatch.setattr(inference, "EXACT_INFERENCE_UP_TO", exact_up_to)
    monkeypatch.setattr(inference, "TARGET_PROBE_ERROR", 1.0)
    monkeypatch.setattr(inference, "FEWEST_PROBES", 128)
    sample, bandwidths = make(150), [60, 80, 140]
    x = sample.x - [0, 0, 3]
    result = robust(Dataset.from_arrays(sample.places, sample.y, x[:, 1:]), multiscale=True, bandwidths=bandwidths)
    operators = dense.multiscale(x, sample.y, [dense.weights(sample.places, own) for own in bandwidths])
    hat = np.einsum("ij,jik->ik", x, operators)
    expected = dense.robust_errors(operators.transpose(1, 0, 2), hat, sample.y - hat @ sample.y, sample.places)
    close(result.standard_errors, expected, tolerance)


def test_nothing_but_the_errors_changes():
    data = revisited().data
    usual, other = fit(data, Options()), fit(data, Options(variance="robust"))
    close(other.coefficients, usual.coefficients)
    assert other.aicc == pytest.approx(usual.aicc)
    assert other.variation.p_values == usual.variation.p_values


def test_a_field_far_from_zero_keeps_its_digits():
    sample = revisited()
    moved = Dataset.from_arrays(sample.places, sample.y, sample.x[:, 1:] + 1e6)
    close(
        robust(moved, bandwidth=60).standard_errors[:, 1:],
        robust(sample.data, bandwidth=60).standard_errors[:, 1:],
        1e-7,
    )


def test_a_feature_that_fits_itself_leaves_its_neighbours_their_errors():
    sample = simulate()
    alone = np.arange(120) == 5
    errors = robust(
        Dataset.from_arrays(sample.places, sample.y, np.c_[sample.x[:, 1:], alone]), bandwidth=60
    ).standard_errors
    assert (errors[:, :3] > 0).all()
    assert errors[5, 3] > 0.3  # the noise of its one observation


@pytest.mark.parametrize(("trait", "bandwidth"), [("unequal", 100), ("panel", 200)])
def test_coverage(trait, bandwidth):
    fits = [robust(dataset_of(draw([trait], seed)), bandwidth=bandwidth) for seed in range(40)]
    assert (
        0.92
        <= np.mean([np.abs(own.coefficients[:, 1] - 1) <= 1.96 * own.standard_errors[:, 1] for own in fits])
        <= 0.98
    )


@pytest.mark.parametrize("case", ["unequal_variance", "panel"])
def test_a_fit_recommends_them_until_they_are_on(cases, case):
    data = read_case(cases, case)
    said = [" ".join(fit(data, Options(bandwidth=200, variance=own)).messages.warnings) for own in ("pooled", "robust")]
    assert ["sandwich standard errors" in text for text in said] == [True, False]
