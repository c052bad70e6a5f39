"""A new family is one file and one line, whatever its link. Probit stands in for it here."""

import itertools
import sys
from dataclasses import replace
from types import SimpleNamespace

import dense
import numpy as np
import pytest
from samples import close, printed, read_csv, simulate
from scipy.special import ndtr, ndtri

from gwr_plugin.core import Dataset, Monitor, Options, families, fit, predict, select_bandwidth
from gwr_plugin.core.api import prepare
from gwr_plugin.core.engine.glm import fit_glm
from gwr_plugin.core.engine.local import LocalFit
from gwr_plugin.core.families import logistic
from gwr_plugin.core.families.family import Words
from gwr_plugin.report.document import render
from gwr_plugin.report.fit_report import fit_report


class Probit:
    eta = staticmethod(ndtri)

    def mean(self, eta):
        return ndtr(np.clip(eta, -8, 8))

    def slope(self, eta):
        return np.exp(-np.square(np.clip(eta, -8, 8)) / 2) / np.sqrt(2 * np.pi)


@pytest.fixture(autouse=True)
def probit(monkeypatch):
    file = SimpleNamespace(FAMILY=logistic.Logistic(Probit(), Words("probit", "Bliss 1934")))
    monkeypatch.setitem(sys.modules, f"{families.__name__}.probit", file)
    monkeypatch.setitem(families.FAMILY_LABELS, "probit", "Probit: yes or no")


@pytest.mark.parametrize(("linear", "held"), list(itertools.product([False, True], [(), (2,)])))
def test_a_link_that_is_not_canonical_against_dense(linear, held):
    sample = simulate(110, "logistic")
    options = Options(family="probit", bandwidth=100, local_linear=linear, global_terms=["x2"] * len(held))
    result = fit(sample.data, options)
    expected = dense.gwr(
        sample.places, sample.x, sample.y, dense.weights(sample.places, 100), "probit", None, linear, held
    )
    close(result.coefficients, expected.coefficients)
    close(result.influence, np.diag(expected.hat))
    close(result.standard_errors[:, held or slice(None)], expected.errors[:, held or slice(None)])
    assert result.aicc == pytest.approx(expected.aicc, rel=1e-8)
    close(predict(result, sample.data).predicted, expected.predicted)


def test_clearwater_probit_as_in_statsmodels(shared):
    table = read_csv(shared / "clearwater" / "landslides.csv")
    data = Dataset.from_frame(table, "Landslid", ["Elev", "Slope"], x="X", y="Y")
    result = fit(data, Options(family="probit", bandwidth_type="fixed", bandwidth=1e12))
    for coefficients in (result.coefficients[0], result.global_fit.reported):
        assert list(coefficients) == [printed("0.533540"), printed("-0.001467"), printed("0.053063")]
    assert result.diagnostics.score.deviance == printed("272.5008")
    assert list(result.standard_errors[0]) == [printed("0.468134"), printed("0.000300"), printed("0.011005")]


def test_the_new_family_is_searched_and_reported():
    data = simulate(1100, "logistic").data
    result = fit(data, Options(family="probit"))
    around = Options(family="probit", search_min=result.bandwidth - 100, search_max=result.bandwidth + 100)
    assert result.aicc <= select_bandwidth(data, around, step=50).search.best.aicc + 0.5
    assert "Probit GWR of" in render(fit_report(result, "metres", Monitor()), Monitor())


@pytest.mark.parametrize("linear", [False, True])
@pytest.mark.parametrize("family", ["gaussian", "poisson", "logistic", "probit"])
def test_scoring_takes_a_weight_for_each_observation(family, linear):
    sample = simulate(150, family)
    model = prepare(sample.data, Options(family=family, local_linear=linear), Monitor())
    design, own = model.design, np.random.default_rng(0).integers(0, 5, 150) / 2
    places = sample.places[design.rows]

    whole = fit_glm(design.family, design.x, design.y, design.offset, Monitor(), own)
    close(whole.beta, dense.regress(design.x, design.y, own, family, design.offset)[0])

    (window,) = model.neighbourhoods.windows(140, Monitor(), keep=True)
    local = LocalFit(replace(model.problem(model.cold_start), weights=own), window, inference=True)
    variances = local.unit_variances(local.factor.solve(local.contrasts())).T
    for row, kernel in list(enumerate(dense.weights(places, 140)))[::10]:
        parts = (np.ones(150), *dense.offsets(places[row], places)) if linear else (np.ones(150),)
        z = np.hstack([design.x * part[:, None] for part in parts])
        beta, operator, working = dense.regress(z, design.y, kernel * own, family, design.offset)
        np.testing.assert_allclose(local.coefficients()[row], beta, rtol=1e-6)
        np.testing.assert_allclose(variances[row], operator**2 @ (working / np.where(own, own, 1)), rtol=1e-6)
