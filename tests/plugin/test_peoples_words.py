"""Aliases and units through Processing, the document as an output, and the length of the log."""

import zipfile

import numpy as np
import pytest
from harness import Log, legend_of, make_layer, run, run_and_load, sample_model
from qgis.core import QgsProcessingException
from samples import simulate


def test_aliases_and_units_reach_the_log_the_legend_the_report_and_the_document(tmp_path):
    model, log = sample_model(300, UNITS="y=$;a=sq ft"), Log()
    model["INPUT"].setFieldAlias(0, "sale price")
    model["INPUT"].setFieldAlias(1, "floor area")
    files = {"REPORT": "r.html", "DOCUMENT": "d.odt", "FITTED_MODEL": "m.json"}
    layer = run_and_load("gwr", model, log, **{name: str(tmp_path / file) for name, file in files.items()})
    document = zipfile.ZipFile(tmp_path / "d.odt").read("content.xml").decode()
    for text in (" ".join(log.notes), " ".join(legend_of(layer)), (tmp_path / "r.html").read_text("utf-8"), document):
        assert "1 sq ft more floor area" in text
    assert layer.name() == "GWR of sale price"
    later = Log()
    run("predict", {"INPUT": model["INPUT"], "TARGETS": model["INPUT"]}, later, FITTED_MODEL=str(tmp_path / "m.json"))
    assert "sale price are typically off by $" in later


@pytest.mark.parametrize(
    ("change", "words"),
    [({"UNITS": "y"}, "without a unit"), ({"UNITS": "z=m"}, "'z'"), ({"DOCUMENT": "d.docx"}, "End its name in .odt")],
)
def test_wrong_units_or_a_wrong_file_are_refused(change, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(QgsProcessingException, match=words):
        run("gwr", sample_model(), **change)


@pytest.mark.parametrize("tool", ["gwr", "analyse"])
def test_the_log_of_three_awkward_fields_is_short(tool):
    sample, log = simulate(600), Log()
    a, b, c = sample.x[:, 1], sample.x[:, 2], np.random.default_rng(1).normal(size=600)
    layer = make_layer(sample.places, {"y": np.exp(sample.y + c**2 / 4 + a * b / 4), "a": a, "b": b + 50, "c": c})
    run(tool, {"INPUT": layer, "DEPENDENT": "y", "EXPLANATORY": ["a", "b", "c"]}, log)
    assert len(" ".join(line for line in log.notes + log.warnings if not line.startswith("Results:")).split()) < 250
