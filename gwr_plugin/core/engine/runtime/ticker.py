"""Progress, cancellation and threads, as numeric functions see them: a tick, and loops that tick by themselves."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from typing import Callable, Protocol, TypeVar

from ...errors import Cancelled
from .pace import Pace

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

SMALLEST_MOVE = 0.1  # per cent: finer steps would only flood the dialog with signals
LOOPS_IN_AN_ITEM = 2  # a guess, so each loop inside another takes half of what is left of its item
QUEUED_PER_THREAD = 3  # enough to keep the threads busy, and few enough to bound the outcomes held

_thread = threading.local()


class Feedback(Protocol):
    """What the core needs from its caller. QgsProcessingFeedback fits as it is."""

    def isCanceled(self) -> bool: ...

    def setProgress(self, progress: float) -> None: ...

    def setProgressText(self, text: str) -> None: ...


class Bar:
    """A run's one progress bar, in per cent. It never moves back."""

    def __init__(self, feedback: Feedback | None, pace: Pace | None = None) -> None:
        self.feedback, self._pace = feedback, pace
        self.position = self._shown = 0.0
        self.next_title = ""  # shown when its work begins, so that a stage with nothing to do is not announced

    def move_to(self, position: float) -> None:
        self.position = max(self.position, position)
        if self._pace:
            self._pace.reached(self.position)
        if self.feedback is not None and self.position >= self._shown + SMALLEST_MOVE:
            self._shown = self.position
            self.feedback.setProgress(self.position)

    def show_title(self) -> None:
        if self.feedback is not None and self.next_title:
            self.feedback.setProgressText(self.next_title)
        self.next_title = ""


class Ticker:
    """A stretch of the progress bar, which ends at `stop`. Each loop takes 1 / `loops` of the way that is left."""

    def __init__(self, bar: Bar, threads: int, stop: float, loops: int) -> None:
        self.threads = threads
        self._bar, self._stop, self._loops = bar, stop, loops

    @property
    def is_cancelled(self) -> bool:
        return self._bar.feedback is not None and self._bar.feedback.isCanceled()

    def tick(self) -> None:
        """Raise Cancelled if the user has asked to stop. Any thread may call it."""
        if self.is_cancelled:
            raise Cancelled

    def each(self, items: Iterable[Item], count: int | None = None) -> Iterator[Item]:
        """Yield the items, with a tick before each. A stream that is too long to hold needs its expected `count`."""
        if count is None:
            items = list(items)
            count = len(items)
        if _in_worker():
            for item in items:
                self.tick()
                yield item
            return
        self._bar.show_title()
        start, end, outer = self._bar.position, self._next_stop(), (self._stop, self._loops)
        try:
            for done, item in enumerate(items, 1):
                self.tick()
                reached = start + (end - start) * done / max(count, done)
                self._stop, self._loops = reached, LOOPS_IN_AN_ITEM
                yield item
                self._bar.move_to(reached)
        finally:
            self._stop, self._loops = outer

    def map(self, work: Callable[[Item], Outcome], items: Iterable[Item]) -> Iterator[Outcome]:
        """Apply `work` in threads, and yield the outcomes in order, so that no sum depends on the thread count."""
        items = list(items)
        if self.threads == 1 or len(items) == 1 or _in_worker():
            yield from map(work, self.each(items))
            return
        # Closed here, or a cancel's traceback would keep the threads alive.
        with closing(self._in_threads(work, items)) as outcomes:
            yield from self.each(outcomes, len(items))

    def _next_stop(self) -> float:
        return self._bar.position + (self._stop - self._bar.position) / self._loops

    def _in_threads(self, work: Callable[[Item], Outcome], items: list[Item]) -> Generator[Outcome, None, None]:
        waiting: deque[Future[Outcome]] = deque()
        with ThreadPoolExecutor(self.threads, initializer=_mark_as_worker) as executor:
            try:
                for item in items:
                    waiting.append(executor.submit(work, item))
                    if len(waiting) > QUEUED_PER_THREAD * self.threads:
                        yield waiting.popleft().result()
                while waiting:
                    yield waiting.popleft().result()
            finally:
                for future in waiting:
                    future.cancel()


def _mark_as_worker() -> None:
    _thread.is_worker = True


def _in_worker() -> bool:
    """Return whether this is a worker thread, whose loops start no more threads and move no bar."""
    return getattr(_thread, "is_worker", False)
