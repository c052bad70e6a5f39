"""Outputs are put in place all together or not at all. Without QGIS, so that it also runs on Windows' Python."""

import os
import sys
from contextlib import closing
from pathlib import Path

import pytest

from gwr_plugin.core import GwrError
from gwr_plugin.layers import staging
from gwr_plugin.layers.staging import Staging

EARLIER = dict.fromkeys(["out.shp", "out.dbf", "out.qix", "report.html"], "old")
NEW = dict.fromkeys(["out.shp", "out.dbf", "out.shx", "report.html"], "new")
on_windows = pytest.mark.skipif(sys.platform != "win32", reason="only Windows locks open files")


def files_in(folder):
    return {path.name: path.read_text() for path in folder.iterdir() if path.is_file()}


@pytest.fixture
def written(tmp_path, monkeypatch):
    """A Shapefile and a report, ready to replace earlier ones."""
    monkeypatch.setattr(staging, "PAUSES", (0,))
    for name, text in EARLIER.items():
        (tmp_path / name).write_text(text)
    with closing(Staging()) as own:
        layer, report = (Path(own.reserve(str(tmp_path / name))) for name in ("out.shp", "report.html"))
        for path in (layer, layer.with_suffix(".dbf"), layer.with_suffix(".shx"), report):
            path.write_text("new")
        yield own


def assert_nothing_lost(folder, written, message):
    written.close()
    assert files_in(folder) == EARLIER
    assert {**files_in(folder / "out (new 1)"), **files_in(folder / "report (new 1)")} == NEW
    assert os.path.join("out (new 1)", "out.shp") in message


def test_every_part_is_replaced_and_stale_ones_go(tmp_path, written):
    written.require_replaceable()
    assert files_in(tmp_path) == EARLIER
    written.commit()
    written.close()
    assert files_in(tmp_path) == NEW
    assert len(list(tmp_path.iterdir())) == len(NEW)


@pytest.mark.parametrize("failing", range(len(EARLIER) + len(NEW)))
def test_a_failure_at_any_move_puts_the_earlier_files_back(tmp_path, written, monkeypatch, failing):
    move, count = staging._move, iter(range(100))

    def move_or_fail(source, target):
        if next(count) == failing:
            raise OSError(5, "Input/output error", str(source))
        move(source, target)

    monkeypatch.setattr(staging, "_move", move_or_fail)
    with pytest.raises(GwrError, match="earlier files are unchanged") as caught:
        written.commit()
    assert_nothing_lost(tmp_path, written, str(caught.value))


def test_files_that_cannot_be_put_back_are_never_deleted(tmp_path, written, monkeypatch):
    move = staging._move

    def only_aside(source, target):
        if target.parent.name != staging.EARLIER:
            raise OSError(5, "Input/output error", str(source))
        move(source, target)

    monkeypatch.setattr(staging, "_move", only_aside)
    with pytest.raises(GwrError, match="could not be put back"):
        written.commit()
    written.close()
    assert {path.name: path.read_text() for path in tmp_path.glob(f"*/{staging.EARLIER}/*")} == EARLIER


@on_windows
@pytest.mark.parametrize("name", EARLIER)
def test_an_open_file_is_found_before_the_work(tmp_path, written, name):
    with open(tmp_path / name), pytest.raises(GwrError, match=f"{name}.*Close the file"):
        written.require_replaceable()


@on_windows
def test_a_file_opened_during_the_work_costs_nothing(tmp_path, written):
    with open(tmp_path / "report.html"), pytest.raises(GwrError, match=r"report\.html") as caught:
        written.commit()
    assert_nothing_lost(tmp_path, written, str(caught.value))
