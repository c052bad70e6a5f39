from pathlib import Path

import pytest
from hypothesis import settings
from published_data import from_libpysal

settings.register_profile("quick", max_examples=15, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture
def without_verdicts(monkeypatch):
    """Skips the smooth model that tests every fit. It takes most of a small fit's time, and changes no estimate."""
    monkeypatch.setattr("gwr_plugin.core.api._tested", lambda fit, *_: fit)


@pytest.fixture(scope="session")
def cases(shared):
    """Small simulated tables, each with one ordinary trait."""
    return shared.parent / "cases"


@pytest.fixture(scope="session")
def shared(tmp_path_factory):
    """The folder of published data sets and results, or else those of them that libpysal ships."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    return folder if folder.is_dir() else from_libpysal(tmp_path_factory.mktemp("published") / "data")
