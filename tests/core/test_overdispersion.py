import numpy as np
import pytest
from samples import dataset_of, read_case, simulate

from benchmarks import worlds
from gwr_plugin.core import Dataset, Options, compare, fit, select_bandwidth, select_variables
from gwr_plugin.report.pages.choice_reports import comparison_findings
from gwr_plugin.report.sentences.headline import headline

QUASI = Options(family="poisson", quasi=True, test_variation=False)


def qaicc(deviance, trace, count, phi):
    return deviance / phi + 2 * trace + 2 * trace * (trace + 1) / (count - trace - 1)


def test_spread_counts_get_a_wide_bandwidth_and_no_claim(cases):
    result = fit(read_case(cases, "spread_counts"), QUASI)
    score, phi = result.diagnostics.score, result.diagnostics.dispersion
    assert result.bandwidth == 520
    assert "better than the global" not in str(headline(result, "GWR"))
    assert result.qaicc == pytest.approx(qaicc(score.deviance, score.trace_s, 520, phi))
    assert result.aicc == pytest.approx(qaicc(score.deviance, score.trace_s, 520, 1))


@pytest.mark.parametrize("count", [200, 1500])
@pytest.mark.usefixtures("without_verdicts")
def test_the_winner_is_the_best_at_its_own_dispersion(count):
    data = dataset_of(worlds.draw(["spread", "strong", "trend"], 1, count))
    result = fit(data, QUASI)
    table = select_bandwidth(data, Options(family="poisson"), step=count // 25).columns()
    curve = qaicc(table["deviance"], table["trace_s"], count, result.diagnostics.dispersion)
    assert result.qaicc <= curve[np.isfinite(table["aicc"])].min() + 0.3
    assert 2 * table["bandwidth"][table["aicc"].argmin()] < result.bandwidth < count
    assert select_bandwidth(data, QUASI).bandwidth == result.bandwidth


@pytest.mark.usefixtures("without_verdicts")
def test_counts_that_are_not_overdispersed_keep_their_bandwidth():
    sample = simulate(family="poisson")
    data = Dataset.from_arrays(sample.places, sample.y / 4, sample.x[:, 1:], exposure=sample.exposure)
    quasi, plain = fit(data, QUASI), fit(data, Options(family="poisson"))
    assert (quasi.bandwidth, quasi.qaicc) == (plain.bandwidth, plain.aicc)


def test_selection_and_comparison_use_one_dispersion():
    world = worlds.draw(["spread"], 0, 200)
    noise = dict(zip("cde", np.random.default_rng(1).normal(size=(3, 200))))
    data = Dataset.from_arrays(world.places, world.y, {**world.fields, **noise})
    plain, quasi = (Options(family="poisson", quasi=on, bandwidth=150) for on in (False, True))
    steps, phi = select_variables(data, quasi, method="forward").columns(), fit(data, quasi).diagnostics.dispersion
    assert steps["qaicc"] == pytest.approx(qaicc(steps["deviance"], steps["trace_s"], 200, phi))
    assert (np.diff(steps["qaicc"]) < 0).all()
    assert len(steps["step"]) < len(select_variables(data, plain, method="forward").steps)

    table = compare(data, quasi, models=["global", "gwr"]).columns()
    assert table["qaicc"] == pytest.approx(qaicc(table["deviance"], table["trace_s"], 200, phi))
    unadjusted = compare(data, plain, models=["global", "gwr"])
    assert "prefers" not in str(comparison_findings(unadjusted))
    assert "Quasi errors" in unadjusted.messages.warnings[-1]
