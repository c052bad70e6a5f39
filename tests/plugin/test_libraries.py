"""A QGIS whose Python lacks something, or has it broken."""

import sys
from importlib import import_module

import pytest
import scipy
from harness import SOIL_MODEL, in_new_qgis, run
from qgis.core import QgsApplication, QgsProcessingException


@pytest.fixture
def libraries():
    return import_module("gwr_toolbox.gwr_plugin.libraries")


def refusal(name="gwr", **more):
    with pytest.raises(QgsProcessingException) as caught:
        run(name, SOIL_MODEL, **more)
    assert "Traceback" not in str(caught.value)
    assert str(caught.value).endswith("Then restart QGIS.")
    return str(caught.value)


def test_without_scipy_qgis_starts_and_says_what_to_install():
    printed = in_new_qgis(
        'sys.modules["scipy"] = None',
        'attempt("gwr"); from qgis.core import QgsApplication as Q; '
        'print(Q.processingRegistry().algorithmById("gwr:moran").canExecute())',
    ).splitlines()
    assert len(printed) == 2
    assert all("scipy, which this QGIS lacks" in line and " install " in line for line in printed)
    assert printed[1].startswith("(False")


def test_a_sound_install_can_execute():
    assert QgsApplication.processingRegistry().algorithmById("gwr:gwr").canExecute()[0]


def test_an_old_scipy_is_named(monkeypatch):
    monkeypatch.setattr(scipy, "__version__", "1.4.1")
    assert "version 1.5 or later, and this QGIS has 1.4.1" in refusal()


@pytest.mark.parametrize(
    ("error", "words"), [("ImportError", "Library not loaded"), ("ValueError", "dtype size changed")]
)
def test_a_scipy_whose_compiled_parts_fail_is_named(tmp_path, monkeypatch, error, words):
    (tmp_path / "spatial.py").write_text(f"raise {error}({words!r})")
    monkeypatch.delitem(sys.modules, import_module("scipy.spatial").__name__)
    monkeypatch.setattr(scipy, "__path__", [str(tmp_path), *scipy.__path__])
    assert f"does not load ({words})" in refusal()


def test_a_part_that_only_some_runs_need_is_named_too():
    printed = in_new_qgis('sys.modules["scipy.optimize"] = None', 'attempt("spatialregression", EXPLANATORY=["clay"])')
    assert "scipy, which is installed but does not load" in printed


def test_a_copy_that_hides_the_one_of_qgis_is_named(tmp_path, monkeypatch):
    (tmp_path / "numpy").mkdir()
    monkeypatch.setattr("site.getusersitepackages", lambda: str(tmp_path))
    monkeypatch.setattr(scipy, "__version__", "1.4.1")
    assert f"'{tmp_path / 'numpy'}' in place of its own" in refusal()


@pytest.mark.parametrize(
    ("installation", "words"),
    [
        ("win32", "python3-scipy"),
        ("darwin", f"--python-version {sys.version_info[0]}.{sys.version_info[1]} --only-binary :all: scipy numpy=="),
        ("linux", "sudo apt install python3-scipy"),
        ("conda", f'conda install -p "{sys.prefix}"'),
        ("flatpak", "flatpak run"),
    ],
)
def test_each_platform_has_its_own_advice(libraries, installation, words):
    advice = libraries.install_advice("scipy", installation)
    assert words in advice
    assert "QGIS.app" not in advice


def test_a_conda_environment_is_recognised(libraries, tmp_path, monkeypatch):
    (tmp_path / "conda-meta").mkdir()
    monkeypatch.setattr(sys, "prefix", str(tmp_path))
    monkeypatch.setitem(sys.modules, "scipy", None)
    assert "conda install" in libraries.missing_library()


def test_without_pandas_and_matplotlib_the_report_has_no_charts(tmp_path):
    in_new_qgis(
        'sys.modules["pandas"] = sys.modules["matplotlib"] = None',
        f'attempt("gwr", REPORT={str(tmp_path / "r.html")!r})',
    )
    page = (tmp_path / "r.html").read_text()
    assert "has no charts" in page
    assert "<img" not in page
