"""Starts the real QGIS desktop, and runs the checks of `tests/desktop` inside it."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from samples import ROOT

START = """
import os, sys
sys.path[:0] = {path!r}
import pytest
arguments = ["-q", "--tb=short", "--noconftest", "-o", "python_files=check_*.py", "-p", "no:cacheprovider", {folder!r}]
with open({log!r}, "w") as sys.stdout:
    print("exit code", int(pytest.main([*arguments, "-p", "driving", "--capture=sys"])))
os._exit(0)
"""


def test_in_the_desktop(tmp_path):
    script, log = tmp_path / "start.py", tmp_path / "log.txt"
    folder = str(ROOT / "tests" / "desktop")
    script.write_text(START.format(path=[folder, str(Path(__file__).parent), *sys.path], folder=folder, log=str(log)))
    command = ["qgis", "--nologo", "--noversioncheck", "--profiles-path", str(tmp_path), "--code", str(script)]
    environment = {**os.environ, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    if shutil.which("xvfb-run"):
        command, environment["QT_QPA_PLATFORM"] = ["xvfb-run", "--auto-servernum", *command], "xcb"
    else:  # QGIS asks for a display, though it draws off screen
        environment.update(QT_QPA_PLATFORM="offscreen", DISPLAY=os.environ.get("DISPLAY", "none"))
    ended = subprocess.run(command, env=environment, cwd=ROOT, capture_output=True, text=True, timeout=400, check=False)
    assert log.exists(), ended.stderr[-9000:]
    assert log.read_text().endswith("exit code 0\n"), log.read_text() + ended.stderr[-9000:]
