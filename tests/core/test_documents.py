"""People's names and units, the picture of the effects, and the document."""

import re
import zipfile
from xml.etree import ElementTree

import numpy as np
import pytest
from samples import simulate

from gwr_plugin.core import Dataset, Options, Refusal, analyse, fit
from gwr_plugin.report import in_words, to_html, to_odt
from gwr_plugin.report.graphics.overview import overview_of
from gwr_plugin.report.sentences.paper import in_the_past, methods_paragraphs
from gwr_plugin.report.sentences.references import references_in
from gwr_plugin.report.vocabulary import Vocabulary

SAMPLE = simulate(200)
WORDS = Vocabulary({"area": "floor area"}, {"price": "$", "area": "m²"}, ["price", "area"])
TEXT = "{urn:oasis:names:tc:opendocument:xmlns:text:1.0}"


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        (
            "20 more 'area' goes with 5,000 higher 'price' (95% interval 4,000 to 6,000.5).",
            "20 m² more floor area goes with $5,000 higher 'price' (95% interval $4,000 to $6,000.5).",
        ),
        (
            "10% more 'area' goes with 2.5% higher 'price' (1% to 4%).",
            "10% more floor area goes with 2.5% higher 'price' (1% to 4%).",
        ),
        (
            "This varies over space, from 1.5 in 'Ward 7' to 30 in the east.",
            "This varies over space, from $1.5 in 'Ward 7' to $30 in the east.",
        ),
        (
            "It falls until 'area' is about 1,200, and then rises.",
            "It falls until floor area is about 1,200 m², and then rises.",
        ),
        (
            "It is 3 points higher. 'area' has a mean from 16 to 14.",
            "It is 3 points higher. Floor area has a mean from 16 to 14.",
        ),
        ("Change in 'price' for 20 more 'area'", "Change in 'price' ($) for 20 m² more floor area"),
        ("Per cent change in 'price' for 'x' against 'y'", "Per cent change in 'price' for 'x' against 'y'"),
    ],
)
def test_a_unit_goes_only_with_numbers_that_are_in_it(text, shown):
    assert WORDS(text) == shown


def test_a_unit_of_no_field_is_refused():
    with pytest.raises(Refusal, match="no field 'size'"):
        in_words(fit(SAMPLE.data, Options(bandwidth=80, test_variation=False, units="size=m")))


def test_the_past_tense_spares_what_is_quoted():
    assert in_the_past("The effect of 'is rural' depends on 'age'.") == "The effect of 'is rural' depended on 'age'."


def test_the_picture_ranks_the_fields_and_marks_them():
    bent, idle = np.random.default_rng(4).normal(size=(2, 200))
    fields = {"idle": idle, "a": SAMPLE.x[:, 1], "bent": bent}
    result = analyse(Dataset.from_arrays(SAMPLE.places, SAMPLE.y + np.abs(bent + 0.5), fields))
    rows = overview_of(result).rows
    assert [(row.term, row.marks) for row in rows[:2]] == [("bent", "curved"), ("a", "varies")]
    assert (rows[2].marks in ("no effect", "unclear"), rows[2].side) == (True, 0)
    assert [row.value for row in rows] == pytest.approx(result.effects["effect"][::-1])
    assert to_html(result).index("<img") < to_html(result).index("Findings")


def test_the_document_has_its_parts_and_keeps_users_text(tmp_path):
    name, classes = "<b>&{{ 7*7 }}$x$\x01面", {"kind": ["=1+1", "b"] * 100}
    data = Dataset.from_arrays(SAMPLE.places, SAMPLE.y, {"a": SAMPLE.x[:, 1]}, categorical=classes)
    to_odt(analyse(data, Options(aliases={"a": name}, units={"a": "kg"})), tmp_path / "fit.odt", "metres")
    with zipfile.ZipFile(tmp_path / "fit.odt") as file:
        assert file.namelist()[0] == "mimetype"
        roots = {each: ElementTree.fromstring(file.read(each)) for each in file.namelist() if each.endswith(".xml")}
        pictures = [each for each in file.namelist() if file.read(each).startswith(b"\x89PNG")]
    paragraphs = ["".join(each.itertext()) for each in roots["content.xml"].iter(f"{TEXT}p")]
    assert [each.text for each in roots["content.xml"].iter(f"{TEXT}h")] == ["Methods", "Results", "References"]
    assert [each[:8] for each in paragraphs if re.match(r"Table \d\.", each)] == ["Table 1.", "Table 2.", "Table 3."]
    assert sum(bool(re.match(r"Figure \d\.", each)) for each in paragraphs) == len(pictures) >= 3
    assert any("1 kg more <b>&{{ 7*7 }}$x$ 面 went with" in each for each in paragraphs)
    assert {"=1+1", f"{SAMPLE.y.mean():.3g}".replace("-", "−")} <= set(paragraphs)


@pytest.mark.parametrize(
    ("family", "options"),
    [
        ("gaussian", {"local_linear": True, "correction": "benjamini_hochberg", "bandwidth": 150}),
        ("gaussian", {"multiscale": True, "bandwidths": [90, 90, 90]}),
        ("gaussian", {"estimator": "smooth", "lower_limit": -0.5, "test_variation": True}),
        ("poisson", {"estimator": "smooth"}),
        ("negative_binomial", {"bandwidth": 150}),
        ("poisson", {"bandwidth": 150}),
        ("logistic", {"bandwidth": 190}),
    ],
)
def test_every_work_that_the_methods_cite_is_listed(family, options):
    result = fit(simulate(200, family).data, Options(**{"family": family, "test_variation": False, **options}))
    methods = methods_paragraphs(result, "metres")
    cited = re.findall(r"[a-z] \(?((?:19|20)\d\d)[),;]", " ".join(methods))
    assert sorted(set(cited)) == sorted(set(re.findall(r"\((\d{4})\)\.", " ".join(references_in(methods)))))
    assert any("GWR Toolbox" in each for each in references_in(methods))
