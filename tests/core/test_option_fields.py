"""One line in `Options` gives an option its check, its place in the design and the file, and its form in a dialog."""

import subprocess
import sys
from dataclasses import asdict, dataclass, fields

import pytest
from samples import ROOT

from gwr_plugin.core import Options, Refusal
from gwr_plugin.core.option_fields import Stored, design_fields, dialog_values, option, stored_fields
from gwr_plugin.core.storage.fitted_model import FittedModel
from gwr_plugin.core.storage.plain import Damaged, checked, parse

FIRST_FILE = parse((ROOT / "tests/formats/record-1.json").read_text("utf-8"))["model"]


@dataclass(frozen=True)
class Extended(Options):
    season: str = option("all", Stored.FORMAT_2, design=True, choices=("all", "wet", "dry"), noun="season")


def test_a_new_option_is_one_line():
    with pytest.raises(Refusal, match="'damp' is not a season. Choose one of: all, wet, dry."):
        Extended(season="damp")
    assert fields(design_fields(Extended))[-1].name == "season"
    settings = stored_fields(Extended)
    assert checked(settings, FIRST_FILE["settings"]).season == "all"
    assert dialog_values(checked(settings, {**FIRST_FILE["settings"], "season": "dry"}))["season"] == 2
    with pytest.raises(Damaged, match="'season' is not valid"):
        checked(settings, {**FIRST_FILE["settings"], "season": 2})


@pytest.mark.parametrize("name", FIRST_FILE["settings"])
def test_a_file_needs_every_setting_of_the_first_release(name):
    settings = {key: value for key, value in FIRST_FILE["settings"].items() if key != name}
    with pytest.raises(Damaged, match=f"'settings/{name}' is missing"):
        FittedModel.from_document({**FIRST_FILE, "settings": settings})


def test_settings_are_written_in_their_released_order():
    later = "weight_field robust theta link trials time_field time_bandwidth past_only estimator variogram curves"
    written = list(asdict(FittedModel.from_document(FIRST_FILE).settings))
    released = [*FIRST_FILE["settings"], *later.split(), "missing_values", "gradients", "trend"]
    assert [name for name in written if name in released] == released


def test_the_estimators_rules_import_no_numerics():
    script = """
import sys
from gwr_plugin.core.options import OWN_RULES, SHARED_RULES
for folder in sum(OWN_RULES.values(), SHARED_RULES):
    __import__(f"gwr_plugin.core.estimators.{folder}.rules")
print(sorted({"numpy", "scipy"} & set(sys.modules)))
"""
    assert subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True).strip() == "[]"
