"""A job's progress, declared once as named stages with shares."""

from __future__ import annotations

import copy
import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Callable

from .pace import WHOLE_BAR, Pace
from .ticker import Bar, Feedback, Ticker

MOST_THREADS = 8  # more would mostly wait for the interpreter lock


@dataclass(frozen=True)
class Stage:
    title: str  # for the log; empty where the stages inside it speak for themselves
    share: float  # of the job's time, against the other stages' shares
    loops: int = 1  # about how many loops it runs, one after another


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Monitor(Ticker):
    """A run's progress bar, its Cancel button, and the threads that may work on it.

    Parameters
    ----------
    feedback : object, optional
        With `isCanceled`, `setProgress` and `setProgressText`, as QgsProcessingFeedback has.
    threads : int, optional
        By default, one for each core.
    on_long_run : callable, optional
        Called once if the run looks like taking over a minute.

    Examples
    --------
    >>> fit(Dataset.example(), monitor=Monitor(threads=1)).n_used
    58
    """

    def __init__(
        self,
        feedback: Feedback | None = None,
        threads: int | None = None,
        on_long_run: Callable[[], None] | None = None,
    ) -> None:
        threads = threads if threads and threads > 0 else min(available_cores(), MOST_THREADS)
        super().__init__(Bar(feedback, Pace(on_long_run) if on_long_run else None), threads, WHOLE_BAR, loops=1)

    def announce(self, text: str) -> None:
        self._bar.next_title = text
        self._bar.show_title()

    def plan(self, *stages: Stage) -> Plan:
        return Plan(self, stages, self._next_stop())

    def _through(self, stage: Stage, stop: float, fraction: float) -> Monitor:
        """Return the monitor of a stage that takes a fraction of the way from here to `stop`."""
        inner = copy.copy(self)
        inner._stop, inner._loops = self._bar.position + (stop - self._bar.position) * fraction, stage.loops
        self._bar.next_title = stage.title
        return inner

    def _reach(self, stop: float) -> None:
        self._bar.move_to(stop)
        self.tick()


class Plan:
    """Stages in order. What one leaves unused, or a skipped one would have had, goes to those after it."""

    def __init__(self, monitor: Monitor, stages: Sequence[Stage], stop: float) -> None:
        self._monitor, self._stages, self._stop = monitor, stages, stop

    def begin(self, stage: Stage) -> Monitor:
        self._monitor.tick()
        ahead = sum(later.share for later in self._stages[self._stages.index(stage) :])
        return self._monitor._through(stage, self._stop, stage.share / ahead)

    def finish(self) -> None:
        self._monitor._reach(self._stop)

    def __enter__(self) -> Plan:
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        if error is None:
            self.finish()
