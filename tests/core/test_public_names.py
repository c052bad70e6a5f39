"""The Python API as its users meet it: help, printing, and options in the forms that they come in."""

import doctest
from dataclasses import replace

import numpy as np
import pytest
from samples import paper_paragraph, simulate, with_fields

from gwr_plugin import core, report
from gwr_plugin.core import Dataset, FittedModel, Options, Refusal, fit

SAMPLE = simulate(90)
NAMES = {**{name: getattr(core, name) for name in core.__all__}, "in_words": report.in_words, "to_html": report.to_html}
NAMES["to_odt"] = report.to_odt
METHODS = {
    f"{kind.__name__}.{name}": getattr(kind, name)
    for kind, names in ((Dataset, "from_frame from_arrays example"), (FittedModel, "of save load dataset restore"))
    for name in names.split()
}


@pytest.mark.parametrize("name", [*NAMES, *METHODS])
def test_each_name_has_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest({**NAMES, **METHODS}[name].__doc__, dict(NAMES), name, None, 0)
    outcome = doctest.DocTestRunner().run(example)
    assert (outcome.attempted > 0, outcome.failed) == (True, 0)


def test_dir_lists_the_public_names():
    assert dir(core) == sorted(core.__all__)


def test_results_print_in_a_few_lines():
    data, options = SAMPLE.data, Options(bandwidth=50)
    results = [
        data, options, fit(data, options), core.predict(fit(data, options), data), core.select_bandwidth(data),
        core.stationarity(data, options, permutations=9), core.compare(data, models="global"),
        core.select_variables(data), core.moran(data, "x1", permutations=9), core.summarise(data, "x1"),
    ]  # fmt: skip
    assert max(len(repr(result)) for result in results) < 800


def test_a_summary_prints_as_a_table():
    header, *rows = str(fit(SAMPLE.data, Options(bandwidth=50)).summary).splitlines()
    assert header.split()[:3] == ["term", "global", "min"]
    assert [(row.split()[0], len(row)) for row in rows] == [(name, len(header)) for name in ("Intercept", "x1", "x2")]


def test_bandwidths_may_be_an_array():
    result = fit(SAMPLE.data, Options(multiscale=True, bandwidths=np.array([50, 40, 89])))
    assert result.summary["bandwidth"].tolist() == [50, 40, 89]
    assert FittedModel.of(result).bandwidths == [50, 40, 89]


@pytest.mark.parametrize("given", [50, "50, 40, 89", [None]])
def test_bandwidths_that_are_no_list_of_numbers_are_refused(given):
    with pytest.raises(Refusal, match="BANDWIDTHS.*list of numbers"):
        Options(multiscale=True, bandwidths=given)


def test_options_for_the_multiscale_model_are_not_passed_over():
    with pytest.raises(Refusal, match="Turn on MULTISCALE"):
        fit(SAMPLE.data, Options(bandwidths=[50, 40, 89]))
    with pytest.raises(Refusal, match="Turn off MULTISCALE"):
        core.select_bandwidth(SAMPLE.data, Options(multiscale=True))
    assert "one bandwidth" in str(core.select_variables(SAMPLE.data, Options(multiscale=True)).messages.notes)


def test_one_name_need_not_be_in_a_list():
    result = fit(with_fields(SAMPLE, size=np.exp(SAMPLE.y**2)), Options(global_terms="x2", log_fields="size"))
    assert result.varies.tolist() == [True, True, False, True]


@pytest.mark.parametrize("options", [Options(), Options(multiscale=True)], ids=repr)
def test_a_reloaded_model_knows_how_its_bandwidth_came_about(options):
    first = fit(SAMPLE.data, options)
    stored = FittedModel.of(first).options
    again = fit(SAMPLE.data, stored)
    assert "chosen by minimising AICc" in paper_paragraph(again, "m")
    assert report.in_words(again) == report.in_words(first)
    changed = replace(stored, bandwidth=70, bandwidths=stored.bandwidths and [70, 70, 70])
    assert "set beforehand" in paper_paragraph(fit(SAMPLE.data, changed), "m")


def test_a_robust_fit_claims_no_random_sample():
    y = SAMPLE.y + 30 * (np.arange(90) < 3)
    result = fit(with_fields(SAMPLE, y), Options(robust=True, bandwidth=60))
    assert result.variation.observations < result.n_used
    assert "random sample" not in paper_paragraph(result, "m")
