"""The notice that a run will be long, with the changes that would shorten it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from qgis.core import QgsProcessingFeedback

from ...gwr_plugin.core.engine.neighbours.weighting import Weighting
from ...gwr_plugin.core.estimators.catalogue import CATALOGUE
from ...gwr_plugin.core.options import Options
from .values import Values

IF_SET = {
    "PERMUTATIONS": "ask for fewer permutations",
    "FOLDS": "choose fewer models or folds",
    "ALL_KERNELS": "try one kernel only",
    "STEP": "take a larger step, or none",
}


@dataclass
class LongRunNotice:
    """The notice that the job's monitor gives once.

    It is apart from the job, since a reference cycle would keep the input files open after the run.
    """

    values: Values
    feedback: QgsProcessingFeedback
    geographic: bool = False

    def give(self) -> None:
        algorithm = self.values.algorithm
        given = {**self.values.by_name(), **{name.upper(): value for name, value in algorithm.MODEL.items()}}
        remedies = _about_the_model(given, not algorithm.SEARCHES_AGAIN, self.geographic)
        remedies += [text for name, text in IF_SET.items() if given.get(name)]
        if "CELL_SIZE" in given:
            remedies.append("take a larger cell size or a smaller extent")
        remedies.append("try the model on a part of the data first")
        self.feedback.pushInfo(f"This run looks like taking more than a minute. To shorten it: {'; '.join(remedies)}.")


def _about_the_model(given: Mapping[str, Any], searches: bool, geographic: bool) -> list[str]:
    remedies, kernel = [], given.get("KERNEL", Options.kernel)
    kind = given.get("BANDWIDTH_TYPE", Options.bandwidth_type)
    if "KERNEL" not in given or "kernel" not in CATALOGUE[given.get("METHOD", Options.estimator)].OPTIONS:
        return []
    if given.get("MULTISCALE"):
        if not given.get("BANDWIDTHS"):
            remedies.append("give the bandwidths that an earlier run found")
    elif searches and "CRITERION" in given and not given.get("BANDWIDTH"):
        remedies.append("give the bandwidth that an earlier run found")
    if given.get("TIME_FIELD") or given.get("FAMILY", "gaussian") != "gaussian":
        remedies.append("lower the bandwidth or the largest to try, since this model's time grows with its neighbours")
    elif kind == "weight_sum" or not Weighting.named(kernel, kind).has_short_cut(geographic=False):
        remedies.append("choose the bisquare kernel with nearest neighbours, which stays quick at wide bandwidths")
    elif kernel == "gaussian" and (given.get("GLOBAL_TERMS") or given.get("GLOBAL_INTERCEPT")):
        remedies.append("choose the bisquare kernel, under which a mixed model stays quick at wide bandwidths")
    elif geographic and (kernel == "gaussian" or given.get("LOCAL_LINEAR")):
        remedies.append("reproject the layer from degrees to metres, in which wide bandwidths are quicker")
    return remedies
