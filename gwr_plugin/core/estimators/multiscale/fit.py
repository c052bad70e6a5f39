"""The result of multiscale GWR: a kernel fit with a bandwidth for each term."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...arrays import Array
from ...inference.diagnostics import Diagnostics
from ...tabular import Columns
from ..gwr.kernel_fit import KernelFit


@dataclass(frozen=True)
class TermScale:
    """One term's bandwidth, its supported range, and its effective number of parameters."""

    bandwidth: float
    low: float
    high: float
    enp: float


@dataclass(frozen=True)
class Multiscale:
    scales: tuple[TermScale, ...]
    single: Diagnostics  # of GWR with one bandwidth
    converged: bool
    probes: int  # random probes behind the inference; 0 where it is exact
    probe_error: float  # that they leave in the worst term's standard errors, as a share


@dataclass(frozen=True, repr=False)
class MultiscaleFit(KernelFit):
    multiscale: Multiscale

    @property
    def found(self) -> dict[str, Any]:
        """The bandwidths to store. The single one is that of the GWR which the search starts from."""
        return {"bandwidth": float(self.multiscale.single.score.bandwidth), "bandwidths": self.term_bandwidths.tolist()}

    @property
    def term_bandwidths(self) -> Array:
        return np.array([scale.bandwidth for scale in self.multiscale.scales], float)

    def _term_columns(self) -> Columns:
        scales = np.array([(scale.bandwidth, scale.low, scale.high, scale.enp) for scale in self.multiscale.scales])
        return dict(zip(("bandwidth", "bw_low", "bw_high", "enp"), scales.T))
