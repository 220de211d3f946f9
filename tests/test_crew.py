import os
import signal

import pytest

from epifit import EpifitError, crew
from epifit.document import Mistake


def counted(member, tick):
    member.append(len(member))
    tick(1)
    return list(member)


@pytest.mark.parametrize(("forks", "thread_safe"), [(True, False), (False, True), (False, False)])
def test_members_keep_their_state_and_order_however_they_are_run(forks, thread_safe, monkeypatch):
    monkeypatch.setattr(crew, "_can_fork", lambda: forks)
    ticks = []
    with crew.crew([["a"], ["b"], ["c"]], thread_safe) as assign:
        assign(counted, ticks.append)
        assert assign(counted, ticks.append) == [[name, 1, 2] for name in "abc"]
    assert sum(ticks) == 6


def test_a_workers_mistake_arrives_whole_and_its_death_is_a_message(monkeypatch):
    def mistaken():
        raise Mistake("wrong", "place")

    monkeypatch.setattr(crew, "_can_fork", lambda: True)
    with pytest.raises(Mistake, match="wrong") as caught:
        crew.side_by_side([int, mistaken])
    assert caught.value.place == ("place",)
    with pytest.raises(EpifitError, match="worker process was stopped"):
        crew.side_by_side([int, lambda: os.kill(os.getpid(), signal.SIGKILL)])
