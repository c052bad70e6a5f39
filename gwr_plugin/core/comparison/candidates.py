"""The models that a comparison can try, each an estimator with some of its options fixed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ..data.table import Messages
from ..errors import Refusal
from ..estimators.autoregression.estimator import SpatialError, SpatialLag, SpatialLagAndError
from ..estimators.catalogue import CATALOGUE
from ..estimators.gwr.estimator import Gwr
from ..estimators.multiscale.estimator import MultiscaleGwr
from ..estimators.ordinary.estimator import OrdinaryRegression
from ..estimators.protocol import Estimator
from ..options import MODEL_LABELS, MODELS, USUAL_MODELS, Options, require_choice

NO_TIME = {"time_field": "", "time_bandwidth": None, "past_only": False}
ALL_LOCAL = {"global_terms": (), "global_intercept": False}
ONE_BANDWIDTH = {"local_linear": False, "multiscale": False, "bandwidths": None}
NO_EXTENSIONS = {**NO_TIME, **ALL_LOCAL, **ONE_BANDWIDTH}
USUAL_NEIGHBOURS = {"kernel": Options.kernel, "bandwidth_type": Options.bandwidth_type, "bandwidth": None}


@dataclass(frozen=True)
class Candidate:
    estimator: type[Estimator]
    fixed_options: Mapping[str, Any]
    requires: tuple[str, str] | None = None  # a property of the options, and its name for users

    def options(self, options: Options) -> Options:
        groups = options.group_fields if self.estimator.REFERENCE_MODEL else ()  # no other model has their levels
        return replace(options, **self.fixed_options, group_fields=groups, estimator=Options.estimator)

    def needs(self, options: Options) -> str:
        """Return what the options lack for this model, in words, or "" if it can run."""
        if self.requires and not getattr(options, self.requires[0]):
            return self.requires[1]
        return self.estimator.needs(self.options(options))


GLOBAL_TERMS = ("mixed", "global terms (GLOBAL_TERMS)")
CANDIDATES = {
    **{name: Candidate(estimator, NO_EXTENSIONS) for name, estimator in CATALOGUE.items()},
    "global": Candidate(OrdinaryRegression, {**NO_EXTENSIONS, "robust": False}),  # the design brings any robust weights
    "local_linear": Candidate(Gwr, {**NO_EXTENSIONS, "local_linear": True}),
    "mixed_gwr": Candidate(Gwr, {**NO_TIME, **ONE_BANDWIDTH}, GLOBAL_TERMS),
    "mixed_local_linear": Candidate(Gwr, {**NO_TIME, **ONE_BANDWIDTH, "local_linear": True}, GLOBAL_TERMS),
    "multiscale": Candidate(MultiscaleGwr, {**NO_TIME, **ALL_LOCAL, "local_linear": False}),
    "spatial_lag": Candidate(SpatialLag, {**NO_EXTENSIONS, **USUAL_NEIGHBOURS}),
    "spatial_error": Candidate(SpatialError, {**NO_EXTENSIONS, **USUAL_NEIGHBOURS}),
    "spatial_lag_and_error": Candidate(SpatialLagAndError, {**NO_EXTENSIONS, **USUAL_NEIGHBOURS}),
    "space_time": Candidate(Gwr, ONE_BANDWIDTH, ("time_field", "a TIME_FIELD")),
    "smooth_space_time": Candidate(
        CATALOGUE["smooth"],
        {**ALL_LOCAL, **ONE_BANDWIDTH, "time_bandwidth": None, "past_only": False},
        ("time_field", "a TIME_FIELD"),
    ),
}


def applicable(models: Sequence[str], options: Options, messages: Messages) -> list[str]:
    """Return the chosen models that the options allow, with a note for each that is left out."""
    for name in models:
        require_choice("model", name, MODELS)
    models = models or USUAL_MODELS
    if options.time_field and set(models) - {"smooth"} == set(USUAL_MODELS):
        models = [*models, "space_time"]
    names = []
    for name in [name for name in MODELS if name in models]:
        if needs := CANDIDATES[name].needs(options):
            messages.notes.append(f"{MODEL_LABELS[name]} is left out: it needs {needs}.")
        else:
            names.append(name)
    if not names:
        raise Refusal(f"None of the chosen MODELS applies. {messages.notes[-1]}")
    return names
