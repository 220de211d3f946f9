import os
import queue
import signal

import pytest

from epifit import EpifitError
from epifit.core import parallel, progress
from epifit.core.errors import ValidationError


def counted(member, tick):
    member.append(len(member))
    tick(1)
    return list(member)


@pytest.mark.parametrize(("forks", "cores"), [(True, 2), (False, 2), (False, 1)])
def test_members_keep_their_state_and_order_however_they_are_run(forks, cores, monkeypatch):
    monkeypatch.setattr(parallel, "cores", lambda: cores)
    monkeypatch.setattr(parallel, "_can_fork", lambda: forks)
    ticks = []
    with parallel.worker_pool([["a"], ["b"], ["c"]]) as assign:
        assign(counted, ticks.append)
        assert assign(counted, ticks.append) == [[name, 1, 2] for name in "abc"]
    assert sum(ticks) == 6


def test_a_workers_mistake_arrives_whole_and_its_death_is_a_message(monkeypatch):
    def mistaken():
        raise ValidationError("wrong", "place")

    monkeypatch.setattr(parallel, "cores", lambda: 2)
    with pytest.raises(ValidationError, match="wrong") as caught:
        parallel.run_parallel([int, mistaken])
    assert caught.value.place == ("place",)
    with pytest.raises(EpifitError, match="worker process was stopped"):
        parallel.run_parallel([int, lambda: os.kill(os.getpid(), signal.SIGKILL)])


def test_long_work_names_its_innermost_task_where_no_bar_can_show(monkeypatch):
    lines = queue.Queue()
    monkeypatch.setattr(progress, "FIRST_LINE", 0.01)
    monkeypatch.setattr(progress, "_show", lines.put)

    def shown(start):
        return next(line for line in iter(lambda: lines.get(timeout=60), None) if start in line)

    with progress.working_on("Analysing"):
        with progress.progress_bar("Sampling", 8) as tick:
            tick(2)
            assert shown("Sampling: 25%").endswith("s so far)")
        assert shown("Analysing (")


def test_progress_needs_no_log_and_stays_out_of_the_results_that_are_printed(capsys):
    progress._show("Sampling")
    assert capsys.readouterr() == ("", "Sampling\n")
