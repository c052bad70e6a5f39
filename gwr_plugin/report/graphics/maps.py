"""Readable names for the result columns, and the map that suits each."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Array
from ...core.exploration.summaries import Summaries
from .measures import Measure
from .palette import (
    CLUSTERS,
    DEPARTURES,
    OUTSIDE,
    PLAIN,
    SIGNS,
    MapStyle,
    category_style,
    diverging_style,
    probability_style,
    ratio_style,
    residual_style,
    robust_weight_style,
    sequential_style,
)

TITLES = {
    "predicted": "Predicted value",
    "residual": "Residual",
    "std_resid": "Standardised residual",
    "local_r2": "Local R²",
    "influence": "Influence (leverage)",
    "cooks_d": "Cook's distance",
    "cond_num": "Local condition number",
    "radius": "Kernel radius",
    "status": "Status",
    "rate": "Predicted rate",
    "moment": "Time, for the Temporal Controller",
    "expected": "Expected successes",
    "robust_weight": "Robust weight",
    "spatial_error": "Error shared with the neighbours",
    "interaction": "What the interactions add",
    "time_level": "What the time adds",
    "group_level": "What the groups add",
    "pred_se": "Standard error of the prediction",
    "pred_lo": "Interval: lower end",
    "pred_hi": "Interval: upper end",
    "outside": "Outside the data",
    "p_above": "Probability of exceeding the threshold",
    "local_i": "Local Moran's I",
    "lag": "Neighbours' mean, less the overall mean",
    "p_sim": "Permutation p value",
    "cluster": "Cluster type",
}
PER_TERM = {
    "b": "coefficient",
    "se": "standard error",
    "t": "t value",
    "p": "p value (uncorrected)",
    "sig": "significance (-1, 0, 1)",
    "vif": "variance inflation",
    "ratio": "ratio",
    "lo": "ratio, lower end",
    "hi": "ratio, upper end",
    "differs": "against its mean (-1, 0, 1)",
    "curve": "what its curve adds",
}
CATEGORIES = {"outside": OUTSIDE, "cluster": CLUSTERS, "sig_": SIGNS, "differs_": DEPARTURES}
NOWHERE_DIFFERENT = "No single place differs clearly"
FEW_SIGNIFICANT = 0.1  # of the features: the mask would then hide an effect that was found
STATISTIC_TITLES = {
    "mean": "local mean",
    "sd": "local standard deviation",
    "skew": "local skewness",
    "median": "local median",
    "cv": "local coefficient of variation",
    "iqr": "local interquartile range",
    "corr": "local correlation",
}


@dataclass(frozen=True)
class MapNote:
    """A column's verdict from the test of variation, if it has one, and the units in which it is displayed."""

    text: str = ""  # for the legend
    varies: bool = False
    p: float = math.nan
    no_effect: bool = False
    size: float = 0.0  # the importance of its field
    measure: Measure = PLAIN
    is_curved: bool = False  # so much that the coefficient alone is not the effect
    level_size: float = 0.0  # against the other classes of its field


Notes = Mapping[str, MapNote]  # by column


def title(column: str) -> str:
    kind, _, term = column.partition("_")
    return TITLES.get(column) or (f"{term}: {PER_TERM[kind]}" if kind in PER_TERM else column)


def titles(columns: Iterable[str]) -> dict[str, str]:
    return {column: title(column) for column in columns}


def style_of(column: str, columns: Mapping[str, Array], notes: Notes | None = None) -> MapStyle:
    """Return the map style that suits a result column, judging by its name."""
    values, name, (kind, _, term) = columns[column], title(column), column.partition("_")
    notes = notes or {}
    note = notes.get(column, MapNote())
    if column == "std_resid":
        return residual_style(name, column, values)
    if column == "p_above":
        return probability_style(name, column, values, note.measure.title)
    if column == "robust_weight":
        return robust_weight_style(name, column, values)
    if categories := CATEGORIES.get(column) or CATEGORIES.get(f"{kind}_"):
        style = category_style(name, column, categories, note.measure.title)
        return (
            replace(style, note=NOWHERE_DIFFERENT) if kind == "differs" and not (np.abs(values) == 1).any() else style
        )
    if kind == "ratio":
        return ratio_style(name, column, _coefficient_style(term, columns, notes.get(f"b_{term}", MapNote())))
    if kind == "b":
        # Beside a map of the ratios, this one shows the coefficient itself.
        return _coefficient_style(term, columns, replace(note, measure=PLAIN) if f"ratio_{term}" in columns else note)
    if kind == "t" or column in ("residual", "local_i", "spatial_error", "interaction", "time_level", "group_level"):
        return diverging_style(name, column, values, note.measure)
    if column in ("pred_lo", "pred_hi"):  # in the prediction's classes, so that the three maps can be compared
        values = columns["predicted"]
    return sequential_style(name, column, values, note.measure)


def _coefficient_style(term: str, columns: Mapping[str, Array], note: MapNote) -> MapStyle:
    column, mask = f"b_{term}", f"sig_{term}" if f"sig_{term}" in columns else ""
    from_zero = bool(note.text) and not note.varies
    style = diverging_style(title(column), column, columns[column], note.measure, from_zero)
    has_effect = bool(note.text) and not note.no_effect
    if note.is_curved:
        return replace(style, note=note.text)
    if has_effect and mask and np.mean(np.abs(columns[mask]) == 1) < FEW_SIGNIFICANT:
        return replace(style, note=f"{note.text}, though few single places are significant")
    return replace(style, significance=mask, note=note.text, no_effect=note.no_effect)


def term_styles(columns: Mapping[str, Array], notes: Notes) -> list[MapStyle]:
    """Return a style for each term's coefficient, shown as a ratio where the model has ratios."""
    return [style_of(_as_shown(column, columns), columns, notes) for column in columns if column.startswith("b_")]


def _as_shown(coefficient: str, columns: Mapping[str, Array]) -> str:
    return ratio if (ratio := f"ratio_{coefficient[2:]}") in columns else coefficient


def opening_column(columns: Mapping[str, Array], notes: Notes) -> str:
    """Return the column that a fit's map opens on: the largest varying effect, or else the fitted outcome."""
    return _as_shown(_most_varying(notes), columns) or ("rate" if "rate" in columns else "predicted")


def _most_varying(notes: Notes) -> str:
    """Return the column of the most important effect that varies, or "" if none."""
    varying = [column for column, note in notes.items() if note.varies]
    return min(
        varying, key=lambda column: (-notes[column].size, -notes[column].level_size, notes[column].p), default=""
    )


def layer_styles(columns: Mapping[str, Array], notes: Notes) -> list[MapStyle]:
    """Return a result layer's styles: the one to show first, then a map for each term, then other useful ones."""
    wanted = ["std_resid", "cluster", "robust_weight", "p_above", "predicted", "rate", "pred_se"]
    wanted += ["local_r2", "local_i", "outside"]
    first, *others = (style_of(column, columns, notes) for column in wanted if column in columns)
    on_log_scale = [
        style_of(column, columns, notes)
        for column in columns
        if column.startswith("b_") and _as_shown(column, columns) != column
    ]
    others += [
        style_of(column, columns, notes) for column in columns if column.startswith(("differs_", "spatial_error"))
    ]
    styles = [first, *term_styles(columns, notes), *others, *on_log_scale]
    shown = opening_column(columns, notes) if first.column == "std_resid" else ""
    return sorted(styles, key=lambda style: style.column != shown)


def band_styles(bands: Mapping[str, Array], notes: Notes) -> list[MapStyle]:
    """Return a style for every band. The first is the prediction if it has errors, and else the leading term."""
    coefficients = [name for name in bands if name.startswith("b_") and not notes.get(name, MapNote()).no_effect]
    shown = _most_varying(notes) or (coefficients[:2][-1] if coefficients else "predicted")
    shown = "p_above" if "p_above" in bands else "predicted" if "pred_se" in bands else shown
    return [style_of(name, bands, notes) for name in sorted(bands, key=lambda name: name != shown)]


def uncertainty_of(column: str) -> str:
    return "pred_se" if column in ("predicted", "p_above") else f"se_{column.partition('_')[2]}"


def summary_titles(result: Summaries) -> dict[str, str]:
    return {
        column: f"{' and '.join(fields)}: {STATISTIC_TITLES[kind]}"
        for column, (kind, *fields) in result.subjects.items()
    }


def summary_styles(result: Summaries, most: int = 120) -> list[MapStyle]:
    columns = result.columns()
    return [
        (diverging_style if result.subjects[column][0] in ("skew", "corr") else sequential_style)(
            name, column, columns[column]
        )
        for column, name in list(summary_titles(result).items())[:most]
    ]
