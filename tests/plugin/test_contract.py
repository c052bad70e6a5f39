"""Saved models and scripts depend on these names. Add to contract.json; never change or remove."""

import json
from pathlib import Path

import pytest
from harness import columns, run, sample_model
from qgis.core import QgsApplication

from gwr_plugin import core
from gwr_plugin.core import options

CONTRACT = json.loads(Path(__file__).with_name("contract.json").read_text())
ENUMS = {
    "KERNEL": options.KERNELS, "BANDWIDTH_TYPE": options.BANDWIDTH_TYPES, "CRITERION": options.CRITERIA,
    "FAMILY": options.FAMILIES, "CORRECTION": options.CORRECTIONS, "VARIANCE": options.VARIANCES,
    "LOCAL_R2": options.LOCAL_R2_FORMS, "VARIOGRAM": options.VARIOGRAMS, "WEIGHTS": options.CONTIGUITIES,
    "METHOD": options.SELECTION_METHODS, "MODELS": options.MODELS, "LINK": options.LINKS,
}  # fmt: skip
QUESTIONS = ["regions", "whatif", "contributions"]
NARROWER_OR_OTHER = [
    ("rastergwr", "BANDWIDTH_TYPE"),
    ("downscale", "BANDWIDTH_TYPE"),
    ("predict", "METHOD"),
    ("surfaces", "METHOD"),
]


@pytest.mark.parametrize("name", CONTRACT["algorithms"])
def test_parameters_and_outputs(name):
    algorithm, promised = QgsApplication.processingRegistry().algorithmById(f"gwr:{name}"), CONTRACT["algorithms"][name]
    assert set(promised["parameters"].split()) <= {parameter.name() for parameter in algorithm.parameterDefinitions()}
    assert set(promised["outputs"].split()) <= {output.name() for output in algorithm.outputDefinitions()}
    if "fields" in promised:
        parameters = sample_model(
            family={"gwlr": "logistic", "gwpr": "poisson"}.get(name, "gaussian"),
            BANDWIDTH=110,
            BANDWIDTHS="60,60,60" * (name == "mgwr"),
        )
        results = run(
            name, parameters, TARGETS=parameters["INPUT"], FIELD="y", FIELDS=["a", "b"], PERMUTATIONS=19, MODELS=[0]
        )
        assert set(promised["fields"].split()) <= set(columns(results["OUTPUT"]))


@pytest.mark.parametrize("name", CONTRACT["enums"])
def test_enums_only_grow_at_the_end(name):
    promised = CONTRACT["enums"][name].split()
    assert list(getattr(options, name)[: len(promised)]) == promised


def test_the_python_api():
    assert [name for name in CONTRACT["core"].split() if not hasattr(core, name)] == []
    assert set(CONTRACT["options"].split()) <= vars(core.Options()).keys()


@pytest.mark.parametrize(
    "name", [*CONTRACT["algorithms"], "analyse", "svc", "gwnbr", "gtwr", "spatialregression", "downscale", *QUESTIONS]
)
def test_dialogs_have_help_icons_and_a_label_for_every_choice(name):
    algorithm = QgsApplication.processingRegistry().algorithmById(f"gwr:{name}")
    assert "Use it" in algorithm.shortHelpString()
    assert "Reading the result" in algorithm.shortHelpString()
    assert not algorithm.icon().pixmap(24).isNull()
    for parameter in algorithm.parameterDefinitions():
        assert parameter.help() in parameter.toolTip()
        assert parameter.help().endswith(".")
        if parameter.name() in ENUMS and (name, parameter.name()) not in NARROWER_OR_OTHER:
            assert len(parameter.options()) == len(ENUMS[parameter.name()])
