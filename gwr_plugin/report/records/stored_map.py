"""What a raster of predictions remembers for its figure: its styles, and its samples as they were predicted."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Optional

import numpy as np

from ...core.arrays import spread_sample
from ...core.estimators.protocol import Fitted
from ...core.prediction.expected_error import ExpectedError
from ...core.storage.plain import finite
from ...core.words import counted, joined_by
from ..estimators.catalogue import describe
from ..graphics.palette import MapStyle
from ..sentences.accuracy import expected_error_sentences
from .record import StoredStyle

MOST_SAMPLES, SAMPLE_DIGITS = 2000, 8
FIGURE_BANDS = ("predicted", "pred_se", "pred_lo", "pred_hi", "p_above")


@dataclass(frozen=True)
class StoredMap:
    fields: list[str]  # the outcome first
    caption: str
    bands: list[str]
    styles: dict[str, StoredStyle]  # by band
    crs: str  # of the samples
    samples: list[list[float]]  # two coordinates, and the observed value on the scale of the map
    held_out: list[list[Optional[float]]]  # the prediction of each when it was held out, and its observed outcome
    in_blocks: bool

    @classmethod
    def of(
        cls, fit: Fitted, error: ExpectedError, styles: Sequence[MapStyle], bands: Sequence[str], crs: str, unit: str
    ) -> StoredMap:
        design, some = fit.design, spread_sample(fit.n_used, MOST_SAMPLES)
        on_the_map = design.outcome / (np.exp(design.offset) if error.of_rates else 1.0)
        samples = np.column_stack([design.data.coordinates[design.rows], on_the_map])[some]
        held_out = np.column_stack([error.held_out, design.outcome])[some]
        basis = joined_by([*(f"'{field}'" for field in design.fields), "place"])
        caption = [
            f"'{design.response.name}' predicted from {basis} by {describe(fit, unit).name}, fitted to "
            f"{counted(fit.n_used, 'sample')}.",
            *expected_error_sentences(error, fit, "cell", unit),
            *([f"Of the samples, {len(some):,} are drawn."] if len(some) < fit.n_used else []),
        ]
        return cls(
            [design.response.name, *design.fields, *filter(None, [design.data.exposure])],
            " ".join(caption),
            list(bands),
            {style.column: StoredStyle.of(style) for style in styles if style.column in FIGURE_BANDS},
            crs,
            [list(map(_rounded, row)) for row in samples.tolist()],
            [[finite(_rounded(value)) for value in row] for row in held_out.tolist()],
            error.in_blocks,
        )

    @property
    def is_sound(self) -> bool:
        has_rows = {*map(len, self.samples)} == {3} and {*map(len, self.held_out)} == {2}
        return has_rows and bool(self.fields) and {"predicted"} <= self.styles.keys() <= set(self.bands)


def _rounded(value: float) -> float:
    return float(f"{value:.{SAMPLE_DIGITS}g}")
