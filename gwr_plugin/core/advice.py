"""The ranking of a run's cautions, and the advice that follows from them.

Following the advice always ends, because no remedy undoes another. The outcome's scale or family is chosen first, and
once. The first remedy for nearly all else is the smooth model, which has no setting left to advise on. Where that
cannot serve, the other changes are made in one run.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from .cautions import Advice, Caution, Harm, Remedy
from .data.table import Messages
from .errors import Refusal
from .estimators.catalogue import estimator_class, estimator_for
from .options import Options
from .words import joined_by, lower_first


def rank_cautions(messages: Messages, options: Options) -> None:
    """Sort the cautions by harm, drop the remedies that cannot apply, and rewrite the warnings in that order.

    A warning that came as plain text is taken to be about the data.
    """
    texts = {caution.text for caution in messages.cautions}
    plain = [_about_the_data(warning) for warning in dict.fromkeys(messages.warnings) if warning not in texts]
    unresolved = [
        replace(caution, remedies=[remedy for remedy in caution.remedies if options_after(remedy, options)])
        for caution in {caution.text: caution for caution in [*plain, *messages.cautions]}.values()
        if not any(_is_applied(remedy, options) for remedy in caution.remedies)
    ]
    messages.cautions = sorted(unresolved, key=lambda caution: caution.harm)
    messages.warnings = [caution.text for caution in messages.cautions if caution.is_warning]
    messages.notes = [note for note in messages.notes if note not in texts]
    messages.notes += [caution.text for caution in messages.cautions if not caution.is_warning]


def options_after(remedy: Remedy, options: Options) -> Options | None:
    """Return the options with the remedy applied, or None if it conflicts with the other options."""
    try:
        if "estimator" in remedy.change:
            # A bandwidth per term needs standardised fields. The next model's maps are read in the fields' own units.
            standardize = options.standardize and not estimator_class(options).BANDWIDTH_PER_TERM
            return estimator_for(replace(options, **remedy.change, standardize=standardize)).options
        return replace(options, **remedy.change)
    except Refusal:
        return None


def _is_applied(remedy: Remedy, options: Options) -> bool:
    searches = options.was_searched("bandwidth")
    change = {name: value for name, value in remedy.change.items() if searches or name != "criterion"}
    return bool(change) and all(getattr(options, name) == value for name, value in change.items())


def _about_the_data(warning: str) -> Caution:
    seen, stop, explanation = warning.partition(". ")
    return Caution(Harm.WRONG_DATA, seen + stop.strip(), explanation)


def advice_from(messages: Messages, options: Options) -> tuple[Advice, ...]:
    """Return a piece of advice for each remedy in the ranked cautions.

    Where several cautions share a remedy, the gravest stands for them all.
    """
    cautions = [caution for caution in messages.cautions if caution.harm < Harm.SLIGHT]
    adjustments = _together([caution.remedies[0] for caution in cautions if _is_adjustment(caution)])
    pieces: dict[str, Advice] = {}
    for caution in cautions:
        remedy = next(iter(caution.remedies), Remedy(""))
        if _is_adjustment(caution) and options_after(adjustments, options):
            remedy = adjustments
        following = options_after(remedy, options) if remedy.change else None
        pieces.setdefault(
            remedy.action or caution.seen, Advice(caution.seen, remedy.action, following, caution.residual_limit)
        )
    return tuple(pieces.values())


def _is_adjustment(caution: Caution) -> bool:
    """Tell whether the caution's first remedy changes only settings, and keeps the estimator and the outcome."""
    change = caution.remedies[0].change if caution.remedies else {}
    return bool(change) and "estimator" not in change and caution.harm > Harm.WRONG_OUTCOME


def _together(remedies: Sequence[Remedy]) -> Remedy:
    """Merge several remedies into one."""
    first, *others = list(dict.fromkeys(remedy.action for remedy in remedies)) or [""]
    change = {name: value for remedy in remedies for name, value in remedy.change.items()}
    return Remedy(joined_by([first, *map(lower_first, others)]), change)
