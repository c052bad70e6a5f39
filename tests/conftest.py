import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("quick", max_examples=15, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def cases(shared):
    """Small simulated tables, each with one ordinary trait."""
    return shared.parent / "cases"


@pytest.fixture(scope="session")
def shared():
    """The folder of published data sets and results."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        stop = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        stop("needs the reference data in ../shared/data")
    return folder
