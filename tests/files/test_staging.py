"""Outputs are put in place all together or not at all. Without QGIS, so that it also runs on Windows' Python."""

import os
import stat
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import pytest
from samples import ROOT

from gwr_plugin.core import GwrError
from gwr_plugin.layers.files import staging
from gwr_plugin.layers.files.staging import Staging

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


def test_a_staging_folder_takes_the_rights_of_its_parent(tmp_path, monkeypatch):
    """From Python 3.12.4, mode 0o700 on Windows makes a folder private, and with it the files that are moved out."""
    modes, make = [], os.mkdir
    monkeypatch.setattr(os, "mkdir", lambda path, mode=0o777: (modes.append(mode), make(path, mode)))
    (tmp_path / "ordinary").mkdir()
    with closing(Staging()) as own:
        folder = Path(own.reserve(str(tmp_path / "out.gpkg"))).parent
        assert stat.S_IMODE(folder.stat().st_mode) == stat.S_IMODE((tmp_path / "ordinary").stat().st_mode)
    assert set(modes) <= {0o777}


def test_a_folder_that_may_not_be_written_is_tried_once(tmp_path, monkeypatch):
    tries = []

    def refuse(path, *_):
        tries.append(path)
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(Path, "mkdir", refuse)
    with pytest.raises(GwrError, match="a place that you may write to") as caught:
        Staging().reserve(str(tmp_path / "out.gpkg"))
    assert len(tries) == 1
    assert "disk" not in str(caught.value)


def killed_run(folder, then=""):
    script = f"""
import os, pathlib, sys
sys.path.insert(0, {str(ROOT)!r})
from gwr_plugin.layers.files import staging
own = staging.Staging()
pathlib.Path(own.reserve({str(folder / "out.gpkg")!r})).write_text("new")
{then}
os._exit(0)
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def next_run(folder):
    with closing(Staging()) as own:
        own.reserve(str(folder / "other.gpkg"))
    return own.notes


def test_the_next_run_clears_what_a_killed_one_left(tmp_path):
    killed_run(tmp_path)
    assert len(list(tmp_path.glob(".gwr-*"))) == 1
    assert next_run(tmp_path) == []
    assert list(tmp_path.iterdir()) == []


def test_a_file_that_a_killed_run_had_set_aside_comes_back_into_sight(tmp_path):
    (tmp_path / "out.gpkg").write_text("old")
    killed_run(tmp_path, "staging._move = lambda source, target: (source.replace(target), os._exit(0)); own.commit()")
    (note,) = next_run(tmp_path)
    assert "out (recovered 1)" in note
    assert [path.name for path in tmp_path.iterdir()] == ["out (recovered 1)"]
    assert files_in(tmp_path / "out (recovered 1)") == {"out.gpkg": "old"}


def age(folder, days):
    for path in [*folder.iterdir(), folder]:
        os.utime(path, (time.time() - days * 86400,) * 2)


def test_a_live_run_keeps_its_folder_however_long_it_takes(tmp_path, written):
    for folder in tmp_path.glob(".gwr-*"):
        age(folder, 30)
    next_run(tmp_path)
    written.commit()
    assert files_in(tmp_path) == NEW


@pytest.mark.parametrize("lock", [None, "another computer"])
@pytest.mark.parametrize(("days", "stays"), [(0.5, True), (2, False)])
def test_a_folder_whose_run_cannot_be_asked_goes_after_a_day(tmp_path, lock, days, stays):
    folder = tmp_path / ".gwr-ab_3k9xz"
    folder.mkdir()
    (folder / "out.gpkg").write_text("new")
    if lock:
        (folder / ".lock").write_text(lock)
    age(folder, days)
    next_run(tmp_path)
    assert folder.exists() == stays
