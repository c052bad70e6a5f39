"""Warnings about data that can be used but may mislead: missing-value codes, packed dates, collinearity and copies.

Every tool that reads fields passes through here.
"""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

import numpy as np

from ..arrays import TINY, Array
from ..cautions import Caution, Harm, Remedy
from ..engine.runtime.ticker import Ticker
from ..engine.solvers.glm import fit_glm
from ..families import poisson
from ..linear_algebra import gram, inverse
from ..missing_values import code_text, entry_for, field_and_code
from ..words import counted, joined_by, listing
from .dataset import Dataset
from .design import Design
from .missing_codes import likely_missing_codes
from .packed_dates import packed_date_warnings
from .stray_values import stray_location_cautions, stray_value_cautions
from .table import Messages

HIGH_VIF = 10  # the usual rule of thumb
LARGEST_LOGARITHM = 25.0  # of an exposure: ten times the people on earth
NAMED_AS_LOGARITHM = re.compile(r"(^|[\W_])(ln|log|log10)([\W_]|$)|^(ln|log)(pop|exp)", re.IGNORECASE)
LN_10 = math.log(10)
LOGGED_EXPOSURE_GAIN = 15.0  # in deviance over dispersion, for taking the exposure as a logarithm


def screen_fields(data: Dataset, fields: Sequence[str], ticker: Ticker, time_field: str = "") -> Messages:
    """Return warnings about missing-value codes and packed dates in fields that are used as numbers."""
    table, messages = data.table, Messages()
    numeric = [name for name in dict.fromkeys(fields) if name and table.days(name) is None]
    messages.warn(_missing_code_cautions(data, list(dict.fromkeys([*numeric, *data.coordinate_fields])), ticker))
    for name in numeric:
        ticker.tick()
        messages.warnings += packed_date_warnings(name, table.numbers(name), name == time_field)
    return messages


def screen_design(design: Design, ticker: Ticker) -> Messages:
    """Return the warnings of `screen_fields`, and those about the exposure, collinearity and copied rows."""
    data, time_field = design.data, design.clock.field if design.clock else ""
    outcome = "" if design.family.binary else data.dependent
    amounts = (data.exposure, design.weight_field, design.response.trials)
    messages = screen_fields(data, [outcome, *data.explanatory, *amounts, time_field], ticker, time_field)
    codes = [
        entry for caution in messages.cautions for each in caution.remedies for entry in each.change["missing_values"]
    ]
    messages.warn(stray_value_cautions(design, codes, ticker))
    if not any(field_and_code(entry)[0] in data.coordinate_fields for entry in codes):
        messages.warn(stray_location_cautions(design))
    messages.warn([*_logged_exposure(design, ticker), *_collinearity(design)])
    if copies := len(design) - len(design.distinct_observations):
        messages.notes.append(
            f"There are copies of other features, in place and in values: {copies:,}. Kriging and smooth "
            "coefficients count each once; the other models count them all. "
            "If they come from a join, delete the duplicates."
        )
    return messages


def _missing_code_cautions(data: Dataset, fields: Sequence[str], ticker: Ticker) -> list[Caution]:
    """Return one caution that covers the codes in all the fields, so that one more run is enough."""
    table, found, entries = data.table, [], []
    for name in fields:
        ticker.tick()
        values = table.numbers(name)
        if codes := likely_missing_codes(values):
            rows = np.flatnonzero(np.isin(values, codes))
            found.append(
                f"'{name}' holds {joined_by(list(map(code_text, codes)))} in {counted(len(rows))}, first at "
                f"{table.name_row(rows[0])}"
            )
            entries += [entry_for(name, code) for code in codes]
    if not found:
        return []
    seen = f"Field {'; '.join(found)}: that looks like a code for a missing value, but was used as a number."
    all_entries = (*table.missing_values, *entries)
    remedy = Remedy("Treat it as missing", {"missing_values": all_entries}, ["Numbers that mean missing"])
    return [Caution(Harm.WRONG_DATA, seen, f"If it is a code, the setting is: {';'.join(all_entries)}.", [remedy])]


def _logged_exposure(design: Design, ticker: Ticker) -> list[Caution]:
    """Warn of an exposure that seems to be a logarithm already, by its name or by how the counts follow it."""
    name, exposure = design.data.exposure, np.exp(design.offset)
    if not name or exposure.max() > LARGEST_LOGARITHM or np.allclose(exposure, np.round(exposure)):
        return []
    if not (NAMED_AS_LOGARITHM.search(name) or _counts_grow_exponentially(design, exposure, ticker)):
        return []
    explanation = (
        "The model takes the logarithm itself, so the rates are then wrong. Give the population or the expected "
        "count as it is: exp() in the field calculator undoes a natural logarithm."
    )
    return [Caution(Harm.WRONG_DATA, f"The exposure '{name}' looks like a logarithm already.", explanation)]


def _counts_grow_exponentially(design: Design, exposure: Array, ticker: Ticker) -> bool:
    """Return whether a Poisson regression fits clearly better with the exposure itself as its offset."""
    x = design.x - np.r_[0.0, design.x[:, 1:].mean(axis=0)]

    def deviance(offset: Array) -> float:
        beta = fit_glm(poisson.FAMILY, x, design.y, offset, ticker, design.prior_weights).beta
        return float(design.prior_weights @ poisson.FAMILY.deviance(design.y, poisson.FAMILY.mean(x @ beta + offset)))

    as_logarithm = min(deviance(exposure), deviance(exposure * LN_10))
    dispersion = max(as_logarithm / (len(x) - x.shape[1]), 1.0)
    return deviance(design.offset) - as_logarithm > LOGGED_EXPOSURE_GAIN * dispersion


def variance_inflation(x: Array) -> Array:
    """Return the variance inflation factor 1 / (1 - R²) of each column but the intercept, given the others."""
    centred = x[:, 1:] - x[:, 1:].mean(axis=0)
    scaled = centred / np.maximum(np.linalg.norm(centred, axis=0), TINY)
    return np.diag(inverse(gram(scaled)))


def _collinearity(design: Design) -> list[Caution]:
    """Warn of numeric terms with a high VIF. Dummies are not named, since those of one field always correlate."""
    inflation = dict(zip(design.terms[1:], variance_inflation(design.x)))
    inflated = {term.name: vif for term, vif in inflation.items() if vif > HIGH_VIF and term.level is None}
    if not inflated:
        return []
    seen = f"Some fields are collinear, so their effects are hard to tell apart: {listing(inflated)}."
    explanation = (
        f"The largest VIF is {max(inflated.values()):,.0f}, where {HIGH_VIF} is the usual limit. Predictions do not "
        "suffer. To read the effects, keep one of the fields that measure the same thing."
    )
    return [Caution(Harm.WRONG_INTERVALS, seen, explanation)]
