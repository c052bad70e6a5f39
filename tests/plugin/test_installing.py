"""The ways in which users get the plugin, each outside the checkout."""

import json
import os
import re
import shutil
import subprocess
import sys
import zipfile

import numpy as np
import pytest
from harness import SOIL_MODEL, run
from qgis.core import QgsApplication
from samples import ROOT, SOIL

CONDA_SETTINGS = ("PATH", "QGIS_PREFIX_PATH", "QT_PLUGIN_PATH", "PROJ_DATA", "GDAL_DATA", "GDAL_DRIVER_PATH")


def call(*command, **more):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False, **more)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    return call(sys.executable, "-S", ROOT / "scripts" / "package", tmp_path_factory.mktemp("dist")).strip()


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The working tree as a git repository of its own, so that what is not yet committed is tested too."""
    folder = tmp_path_factory.mktemp("repository")
    shutil.copytree(
        ROOT, folder, dirs_exist_ok=True, ignore=shutil.ignore_patterns(".*", "build", "dist", "__pycache__")
    )
    for command in ("init", "add -A", "-c user.name=test -c user.email= commit -m copy"):
        call("git", *command.split(), cwd=folder)
    return folder


@pytest.mark.parametrize("way", ["zip", "clone"])
def test_qgis_process_in_a_new_profile(tmp_path, archive, repository, way):
    plugins = tmp_path / "data/profiles/default/python/plugins"
    name = {"zip": "gwr_toolbox", "clone": "gwr-clone"}[way]
    plugins.mkdir(parents=True)
    if way == "zip":
        shutil.unpack_archive(archive, plugins)
    else:
        call("git", "clone", repository, plugins / name)
    program = shutil.which("qgis_process")
    if os.path.exists(f"{program}.bin"):  # Debian's own is a wrapper
        program += ".bin"
    # A conda environment says where QGIS's parts are. Nothing else of ours may reach the new profile.
    located = {name: os.environ[name] for name in CONDA_SETTINGS if "CONDA_PREFIX" in os.environ and name in os.environ}
    environment = {
        "PATH": "/usr/bin:/bin",
        "HOME": str(tmp_path),
        "QGIS_CUSTOM_CONFIG_PATH": str(tmp_path / "data"),
        "QT_QPA_PLATFORM": "offscreen",
        **located,
    }
    call(program, "plugins", "enable", name, env=environment, cwd=tmp_path)
    printed = call(
        program, "--json", "run", "gwr:gwr", "--", f"INPUT={SOIL}", "X_FIELD=u", "Y_FIELD=v", "DEPENDENT=water",
        "EXPLANATORY=clay", f"OUTPUT={tmp_path}/out.gpkg", f"REPORT={tmp_path}/out.html", env=environment, cwd=tmp_path,
    )  # fmt: skip
    assert json.loads(printed)["results"]["AICC"] == pytest.approx(run("gwr", SOIL_MODEL)["AICC"])
    assert "Findings" in (tmp_path / "out.html").read_text()


def test_the_zip_holds_the_plugin_alone_and_passes_bandit(tmp_path, archive):
    names = zipfile.ZipFile(archive).namelist()
    assert {"gwr_toolbox/metadata.txt", "gwr_toolbox/LICENSE", "gwr_toolbox/gwr_plugin/examples/soil.csv"} <= set(names)
    assert not [
        name for name in names if not name.startswith("gwr_toolbox/") or "__pycache__" in name or "/tests/" in name
    ]
    shutil.unpack_archive(archive, tmp_path)
    assert json.loads(call(sys.executable, "-m", "bandit", "-q", "-r", tmp_path, "-f", "json"))["results"] == []


@pytest.mark.parametrize("prefix", ["", "git+file://"], ids=["folder", "git"])
def test_pip_gives_a_core_that_needs_no_qgis(tmp_path, repository, prefix):
    call(
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-index",
        "--no-build-isolation",
        "--target",
        tmp_path,
        f"{prefix}{repository}",
    )
    script = """
import sys
sys.modules["qgis"] = sys.modules["osgeo"] = None
import pathlib, pandas
from gwr_plugin import core
soil = pandas.read_csv(pathlib.Path(core.__file__).parents[1] / "examples" / "soil.csv")
print(core.__file__, core.fit(core.Dataset.from_frame(soil, "water", ["clay"], x="u", y="v")).aicc)
"""
    path, aicc = call(
        sys.executable, "-c", script, cwd=tmp_path, env={**os.environ, "PYTHONPATH": str(tmp_path)}
    ).split()
    assert path.startswith(str(tmp_path))
    assert float(aicc) == pytest.approx(run("gwr", SOIL_MODEL)["AICC"])


def test_the_plugin_unloads_and_reloads(plugin):
    registry = QgsApplication.processingRegistry()
    plugin.unload()
    assert registry.algorithmById("gwr:gwr") is None
    plugin.initProcessing()
    plugin.initProcessing()
    assert len(registry.providerById("gwr").algorithms()) == 24
    assert run("gwr", SOIL_MODEL)["N_USED"] == 58


def test_the_demo(tmp_path):
    said = call(ROOT / "scripts" / "demo", tmp_path)
    assert any("more 'floor_area'" in line and "This varies over space" in line for line in said.splitlines())
    assert "5 more 'clay' goes with" in said
    true, estimated = np.array(re.findall(r"([+-][\d.]+)% +([+-][\d.]+)%", said), float).T
    np.testing.assert_allclose(estimated, true, atol=3)
    assert {path.name for path in tmp_path.iterdir()} == {
        f"{name}.{suffix}" for name in ("districts", "soil_gwr") for suffix in ("gpkg", "html")
    }
