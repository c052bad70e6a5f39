import re
from pathlib import Path

import pytest
from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QUrl
from samples import ROOT

from gwr_plugin import __version__
from scripts import reference

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
EXAMPLES = [
    (page.name, code)
    for page in PAGES
    for code in re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
]


@pytest.mark.parametrize("code", [code for _, code in EXAMPLES], ids=[name for name, _ in EXAMPLES])
def test_examples_print_what_their_comments_say(code, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(code, {})
    promised = re.findall(r"^# (.*)", code, re.MULTILINE)
    assert promised
    assert capsys.readouterr().out.splitlines() == promised


def test_the_parameter_reference_is_current():
    assert reference.PAGE.read_text("utf-8") == reference.page(), "run scripts/reference"


def test_no_table_cell_holds_a_paragraph():
    lines = [line for page in PAGES for line in page.read_text("utf-8").splitlines() if line.startswith("|")]
    cells = [re.sub(r"`[^`]*`|\]\([^)]*\)", "", cell) for line in lines for cell in line.split(" | ")]
    assert [cell[:60] for cell in cells if len(cell.split()) > 45] == []


def test_every_tool_has_a_line_and_a_page_whose_links_need_no_network():
    for algorithm in QgsApplication.processingRegistry().providerById("gwr").algorithms():
        page = Path(QUrl(algorithm.helpUrl()).toLocalFile())
        text = page.read_text("utf-8")
        assert 0 < len(algorithm.shortDescription()) < 80
        assert all(f"<code>{parameter.name()}</code>" in text for parameter in algorithm.parameterDefinitions())
        assert all((page.parent / link).is_file() for link in re.findall('href="([^"]*)"', text))
    assert '<h2 id="questions">' in (page.parent / "docs" / "methods.html").read_text("utf-8")


def test_the_version_is_the_same_everywhere():
    files = ("metadata.txt", "pyproject.toml", "CITATION.cff", "README.md")
    assert [name for name in files if __version__ not in (ROOT / name).read_text("utf-8")] == []


def test_links_lead_somewhere():
    links = [page.parent / link for page in PAGES for link in re.findall(r"\]\(([^)#]+)", page.read_text("utf-8"))]
    assert set(PAGES[1:]) <= set(links)
    assert [link for link in links if not link.exists()] == []
