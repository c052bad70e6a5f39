"""Progress, cancellation and worker threads."""

from __future__ import annotations

import copy
import os
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Callable, Protocol, TypeVar

from .errors import Cancelled

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

# Beyond this the threads mostly wait for the interpreter lock.
MOST_THREADS = 8


class Feedback(Protocol):
    """What the core needs from its caller. QgsProcessingFeedback fits as it is."""

    def isCanceled(self) -> bool: ...

    def setProgress(self, progress: float) -> None: ...

    def setProgressText(self, text: str) -> None: ...


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Monitor:
    """One stretch of a run's progress bar, and the threads that may work on it."""

    def __init__(self, feedback: Feedback | None = None, threads: int | None = None) -> None:
        self.threads = threads if threads and threads > 0 else min(available_cores(), MOST_THREADS)
        self._feedback = feedback
        self._start, self._width = 0.0, 100.0
        self._shown = [0.0]  # shared with every part, so that the bar never moves back

    def part(self, start: float, stop: float) -> Monitor:
        """The stretch between two fractions of this one."""
        part = copy.copy(self)
        part._start, part._width = self._start + start * self._width, (stop - start) * self._width
        return part

    def share(self, index: int, count: int) -> Monitor:
        """One of `count` equal stretches."""
        return self.part(index / count, (index + 1) / count)

    def step(self, index: int, expected: float) -> Monitor:
        """The stretch for one step of a loop whose length can only be guessed."""
        left = 0.2 ** (1 / expected)
        return self.part(1 - left**index, 1 - left ** (index + 1))

    def alone(self) -> Monitor:
        """For work inside a worker thread: it starts no threads, and moves no bar."""
        inner = self.part(0, 0)
        inner.threads, inner._start = 1, 0.0
        return inner

    def check(self) -> None:
        if self._feedback is not None and self._feedback.isCanceled():
            raise Cancelled

    def report(self, fraction: float) -> None:
        self.check()
        percent = self._start + min(fraction, 1.0) * self._width
        if self._feedback is not None and percent >= self._shown[0] + 0.1:
            self._shown[0] = percent
            self._feedback.setProgress(percent)

    def announce(self, text: str) -> None:
        if self._feedback is not None:
            self._feedback.setProgressText(text)

    def map(self, work: Callable[[Item], Outcome], items: Sequence[Item]) -> Iterator[Outcome]:
        """Outcomes in the order of `items`, so that sums do not depend on the thread count."""
        for done, outcome in enumerate(self._outcomes(work, items), 1):
            self.report(done / len(items))
            yield outcome

    def _outcomes(self, work: Callable[[Item], Outcome], items: Sequence[Item]) -> Iterator[Outcome]:
        if self.threads == 1 or len(items) == 1:
            yield from map(work, items)
            return
        waiting: deque[Future[Outcome]] = deque()
        with ThreadPoolExecutor(self.threads) as executor:
            try:
                for item in items:
                    waiting.append(executor.submit(work, item))
                    if len(waiting) > 3 * self.threads:
                        yield waiting.popleft().result()
                while waiting:
                    yield waiting.popleft().result()
            finally:
                for future in waiting:
                    future.cancel()
