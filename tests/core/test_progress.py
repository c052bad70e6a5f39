import threading

import pytest
from samples import Watcher

from gwr_plugin.core import Monitor
from gwr_plugin.core.engine.runtime.monitor import Stage
from gwr_plugin.core.engine.runtime.pace import Pace

FIRST, SECOND, THIRD = Stage("First", share=1), Stage("Second", share=2, loops=2), Stage("Third", share=1)


def test_stages_share_the_bar_and_pass_on_what_they_leave():
    watcher = Watcher()
    with Monitor(watcher).plan(FIRST, SECOND, THIRD) as plan:
        for stage in (FIRST, SECOND, THIRD):
            list(plan.begin(stage).each("ab"))
    assert watcher.seen == pytest.approx([0, 12.5, 25, 37.5, 50, 75, 100])
    assert watcher.texts == ["First", "Second", "Third"]


def test_a_stage_with_nothing_to_do_is_not_announced_and_takes_no_share():
    watcher = Watcher()
    with Monitor(watcher).plan(SECOND, FIRST, THIRD) as plan:
        plan.begin(SECOND)
        list(plan.begin(FIRST).each("a"))
    assert (watcher.seen, watcher.texts) == ([0, 50, 100], ["First"])


def test_a_loop_inside_a_worker_starts_no_threads_and_moves_no_bar():
    monitor = Monitor(watcher := Watcher(), threads=2)

    def is_alone(_):
        return set(monitor.map(lambda _: threading.get_ident(), range(5))) == {threading.get_ident()}

    assert all(list(monitor.map(is_alone, range(4))))
    assert watcher.seen == [0, 25, 50, 75, 100]


def told_at(course):
    """The seconds at which a run that passes these (seconds, per cent) says that it is long."""
    now, told = [0.0], []
    pace = Pace(lambda: told.append(now[0]), lambda: now[0])
    for now[0], position in course:
        pace.reached(position)
    return told


@pytest.mark.parametrize(("seconds", "expected"), [(20, []), (58, []), (65, [4]), (3000, [4])])
@pytest.mark.parametrize("head_start", [0, 60])
def test_a_long_run_says_so_once_and_early(seconds, expected, head_start):
    course = [(second, head_start + (100 - head_start) * second / seconds) for second in range(seconds + 1)]
    assert told_at(course) == expected


def test_a_run_that_slows_down_says_so_then():
    assert told_at([(1, 5), (5, 50), (20, 55), (40, 60), (50, 61)]) == [40]
