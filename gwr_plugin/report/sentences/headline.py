"""The sentences on two claims that are easily confused: that an effect varies, and that a local model fits better."""

from __future__ import annotations

from ...core.criteria import SUPPORT, Score
from ...core.estimands.verdicts import REPEATED_LOCATIONS, SURVEY_WEIGHTS
from ...core.estimators.gwr.tuning.quasi import is_overdispersed, shared_phi
from ...core.estimators.local_fit import Fit
from ...core.inference.diagnostics import Diagnostics
from ...core.words import capital, joined_by
from ..pages.document import decimals, percent
from .verdicts import variation_findings
from .wording import criterion_name

DECISIVE_DIFFERENCE = 10.0  # of AICc, beyond which the worse model has essentially no support


def headline(fit: Fit, name: str, ranked: bool = True) -> list[str]:
    """Return the verdicts on variation and, if `ranked`, the comparison with the global model by AICc."""
    if reason := fit.diagnostics.score.breakdown:
        return [
            f"This fit has broken down: {reason}. So it is not ranked against the global model, and says nothing of "
            "whether an effect varies."
        ]
    if not ranked:
        return variation_findings(fit.variation, fit.design)
    family, diagnostics, overall, variation = (
        fit.design.family,
        fit.diagnostics,
        fit.global_fit.diagnostics,
        fit.variation,
    )
    causes = [cause.name for cause in variation.causes] if variation else []
    bias = ""
    if is_overdispersed(family, diagnostics.score):
        causes.insert(0, "overdispersion")
        bias = "the counts are overdispersed, which makes AICc favour local models"
    elif REPEATED_LOCATIONS in causes:
        bias = 'features share locations, which makes AICc favour local models. "Compare models" allows for that'
    elif SURVEY_WEIGHTS in causes:
        bias = 'the weights are not precisions, which makes AICc favour local models. "Compare models" allows for that'
    phi = shared_phi(family, diagnostics.score)
    local, global_score = diagnostics.score.allowing(phi), overall.score.allowing(phi)
    findings = [
        *variation_findings(variation, fit.design),
        f"{against_global(name, local, global_score, bias)} {shares_explained(diagnostics, overall.r2)}",
    ]
    if global_score.qaicc - local.qaicc > SUPPORT and not fit.varying_fields:
        likelier = f" Here the likelier cause is {joined_by(causes, 'or')}." if causes else ""
        findings.append(f"A closer fit is not evidence that an effect varies.{likelier}")
    elif fit.varying_fields and global_score.qaicc - local.qaicc <= SUPPORT:
        findings.append("So the variation is too slight to pay for a model in which every term varies.")
    return findings


def against_global(name: str, local: Score, overall: Score, bias: str = "") -> str:
    """Compare a local and the global model by AICc. `bias` is any reason why AICc unduly favours the local one."""
    gain = overall.qaicc - local.qaicc
    criterion = criterion_name("aicc", local)
    figures = f"{criterion} {decimals(local.qaicc, 1)} against {decimals(overall.qaicc, 1)}; lower is better"
    if gain > SUPPORT and bias:
        return f"{capital(name)} cannot be ranked against the global model here ({figures}): {bias}."
    if gain > SUPPORT:
        better = "clearly better" if gain > DECISIVE_DIFFERENCE else "better"
        return f"{capital(name)} fits {better} than the global model ({figures})."
    if gain < -SUPPORT:
        return f"The global model fits better than {name} ({figures})."
    return f"{capital(name)} and the simpler global model fit about equally well ({figures})."


def shares_explained(local: Diagnostics, global_r2: float) -> str:
    what = "variance (R²)" if local.score.least_squares else "deviance"
    scale = " on the log scale" if local.smearing is not None else ""
    return (
        f"The local model explains {percent(local.r2)} of the {what}{scale}, and the global one {percent(global_r2)}."
    )
