"""An early warning that a run will take more than a minute, extrapolated from its progress bar."""

from __future__ import annotations

import time
from typing import Callable

LONG_RUN = 60.0  # seconds
QUICK_START = 1.0  # seconds: the stages that are over by then say nothing of the others
FIRST_FORECAST = 4.0  # seconds
WHOLE_BAR = 100.0


class Pace:
    def __init__(self, on_long_run: Callable[[], None], clock: Callable[[], float] = time.monotonic) -> None:
        self._on_long_run, self._clock, self._start = on_long_run, clock, clock()
        self._after_start, self._told = 0.0, False

    def reached(self, position: float) -> None:
        """Note the bar's position, in per cent, and give the warning once if it is due."""
        elapsed = self._clock() - self._start
        if elapsed <= QUICK_START:
            self._after_start = position
        elif elapsed >= FIRST_FORECAST and self._after_start < position < WHOLE_BAR and not self._told:
            left = (elapsed - QUICK_START) * (WHOLE_BAR - position) / (position - self._after_start)
            if elapsed + left > LONG_RUN:
                self._told = True
                self._on_long_run()
