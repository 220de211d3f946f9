"""Work shared among the cores. The results do not depend on how many there are.

On Linux the workers are forked, so they start at once with all that is loaded and compiled.
Elsewhere forking is unsafe, and a fresh process would spend longer on imports than it saves.
"""

import multiprocessing
import os
import signal
import sys
import traceback
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from multiprocessing.connection import Connection, wait
from threading import Event
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from epifit.errors import EpifitError

Member = TypeVar("Member")
Result = TypeVar("Result")
Tick = Callable[[float], None]
# Gives each member, and a function to report progress with, to a task that can be pickled.
Assign = Callable[[Callable[[Member, Tick], Any], Tick], list[Any]]

ALONE = ContextVar("alone", default=False)


def side_by_side(jobs: Sequence[Callable[[], Result]]) -> list[Result]:
    """Their results, which must be fit to pickle."""
    with crew(jobs) as assign:
        return assign(_call, lambda _: None)


@contextmanager
def crew(members: Sequence[Member], thread_safe: bool = False) -> Iterator[Assign[Member]]:
    """Each member stays with one worker, and keeps its state there from one task to the next."""
    with threadpool_limits(1):  # BLAS's own threads would only compete, and vary the rounding
        if len(members) > 1 and cores() > 1 and not ALONE.get() and (_can_fork() or thread_safe):
            with (_processes if _can_fork() else _threads)(members) as assign:
                yield assign
        else:
            yield lambda task, tick: [task(member, tick) for member in members]


@contextmanager
def alone() -> Iterator[None]:
    """For one of a batch's workers, which leaves the other cores and the terminal to the rest."""
    token = ALONE.set(True)
    try:
        yield
    finally:
        ALONE.reset(token)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def _can_fork() -> bool:
    """A process that is itself a worker leaves the other cores to its fellows."""
    return sys.platform == "linux" and not multiprocessing.parent_process()


def _call(job: Callable[[], Result], _: Tick) -> Result:
    return job()


@contextmanager
def _threads(members: Sequence[Member]) -> Iterator[Assign[Member]]:
    stop = Event()

    def assign(task: Callable[[Member, Tick], Any], progress: Tick) -> list[Any]:
        def tick(amount: float) -> None:
            if stop.is_set():
                raise CancelledError
            progress(amount)

        return list(pool.map(lambda member: task(member, tick), members))

    with ThreadPoolExecutor(cores()) as pool:
        try:
            yield assign
        finally:
            stop.set()  # or Ctrl-C would wait for the task to end


@contextmanager
def _processes(members: Sequence[Member]) -> Iterator[Assign[Member]]:
    context, count = multiprocessing.get_context("fork"), min(cores(), len(members))
    lines: list[Connection] = []
    workers = []

    def assign(task: Callable[[Member, Tick], Any], progress: Tick) -> list[Any]:
        results: list[Any] = [None] * len(members)
        for line in (busy := list(lines)):
            line.send(task)
        while busy:
            line = next(each for ready in wait(busy) for each in busy if each is ready)
            kind, content = _received(line)
            if kind == "tick":
                progress(content)
            else:
                results[lines.index(line) :: count] = content
                busy.remove(line)
        return results

    try:
        for first in range(count):
            near, far = context.Pipe()
            lines.append(near)
            workers.append(context.Process(target=_serve, args=(far, lines, members[first::count])))
            workers[-1].start()
            far.close()
        yield assign
    finally:
        for worker, line in zip(workers, lines, strict=False):
            worker.kill()
            worker.join()
            line.close()


def _received(line: Connection) -> tuple[str, Any]:
    try:
        kind, content = line.recv()
    except (EOFError, ConnectionError):
        raise EpifitError(
            "a worker process was stopped, most likely for lack of memory. Run it again."
        ) from None
    if kind == "error":
        raise content
    return kind, content


def _serve(line: Connection, inherited: Sequence[Connection], members: Sequence[Any]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C for all
    for other in inherited:
        other.close()  # so that a parent's death is noticed
    with suppress(EOFError, ConnectionError):
        while task := line.recv():
            try:
                done = [task(each, lambda amount: line.send(("tick", amount))) for each in members]
                line.send(("done", done))
            except Exception as error:
                error.add_note(traceback.format_exc())
                line.send(("error", error))
