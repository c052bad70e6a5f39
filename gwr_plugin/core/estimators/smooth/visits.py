"""The visits of each site in order of time, among which neighbours in space and time are found."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...arrays import TINY, Array


class Visits:
    def __init__(self, sites: Array, times: Array) -> None:
        """Take each row's site and time. The rows must be sorted by site, and then by time."""
        self._first, self._duration = times.min(), max(float(np.ptp(times)), TINY)
        self._keys, self._sites = self._key(sites, times), sites
        self.starts = np.searchsorted(sites, np.arange(sites[-1] + 2))
        self.most = int(np.diff(self.starts).max())

    def _key(self, sites: Array, times: Array) -> Array:
        """Return numbers that sort by site and then by time, with a wider gap between sites than within any."""
        return 3 * sites + ((times - self._first) / self._duration).clip(0, 1)

    def earlier(self, lags: Sequence[int]) -> Array:
        """Return, for each row, the visits of its own site that are so many before it, or -1."""
        rows = np.arange(len(self._sites))[:, None] - np.array([lag for lag in lags if lag < self.most], int)
        return np.where(rows >= self.starts[self._sites, None], rows, -1)

    def around(self, sites: Array, times: Array, counts: Sequence[int]) -> Array:
        """Return the visits nearest to each time, so many at each of its sites in (time, site). -1 stands for none."""
        found = [np.empty((len(times), 0), int)]
        for site, wanted in zip(sites.T, counts):
            keys, count = self._key(site, times), min(wanted, self.most)
            after = np.searchsorted(self._keys, keys).clip(1, len(self._keys) - 1)
            nearest = after - (keys - self._keys[after - 1] < self._keys[after] - keys)
            start, end = self.starts[site], self.starts[site + 1]
            rows = np.maximum(np.minimum(nearest - count // 2, end - count), start)[:, None] + np.arange(count)
            found.append(np.where((site >= 0)[:, None] & (rows < end[:, None]), rows, -1))
        return np.hstack(found)
