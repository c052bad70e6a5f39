"""How often the notice of a long run is wrong: the cases' own progress, replayed as if they took other times."""

from __future__ import annotations

from collections.abc import Sequence
from statistics import median

from ..gwr_plugin.core.engine.runtime.pace import Pace

Course = Sequence[tuple[float, float]]  # the share of a run's time that has passed, and its progress in per cent
LENGTHS = (20, 40, 90, 300)  # seconds
SHORTEST = 5  # seconds: a quicker case has too few steps to be stretched


def told_at(course: Course, length: float) -> float | None:
    now, told = [0.0], []
    pace = Pace(lambda: told.append(now[0]), lambda: now[0])
    for share, position in course:
        now[0] = share * length
        pace.reached(position)
    return told[0] if told else None


def print_notices(courses: Sequence[Course]) -> None:
    print(f"\n| {len(courses)} cases, stretched to | give notice | after: median, latest |\n|--:|--:|--:|")
    for length in LENGTHS:
        told = [seconds for course in courses if (seconds := told_at(course, length)) is not None]
        print(f"| {length} s | {len(told)} | {f'{median(told):.0f} s, {max(told):.0f} s' if told else ''} |")
