import threading

import pytest
from samples import Watcher

from gwr_plugin.core import Monitor
from gwr_plugin.core.monitor import Stage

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
