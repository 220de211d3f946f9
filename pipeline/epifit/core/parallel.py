"""Work shared among the processor's cores. The results do not depend on the number of cores.

On Linux the workers are forked, so they start at once with all that is loaded and compiled. On
other systems forking is unsafe, and a new process would spend longer on imports than it saves. So
the workers there are threads, which run side by side in the solver and in NumPy.
"""

import gc
import multiprocessing
import os
import signal
import sys
import traceback
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from contextvars import Context, copy_context
from multiprocessing.connection import Connection, wait
from threading import Event, Thread
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from epifit.core.allocators import OF_A_WORKER, spare_the_allocators
from epifit.core.errors import EpifitError
from epifit.core.progress import SERIAL, Tick

State = TypeVar("State")
Result = TypeVar("Result")
# A function that calls a task on each state, and lists the results. The task takes a state and a
# function that reports progress.
MapStates = Callable[[Callable[[State, Tick], Any], Tick], list[Any]]

_WORKER_LOST = "a worker process was stopped, most likely for lack of memory. Run it again."
_adopted: list[Callable[[], Any]] = []  # the jobs of this process, if it is a worker


def run_parallel(jobs: Sequence[Callable[[], Result]], thread_safe: bool = True) -> list[Result]:
    """Call each of the `jobs`, using all the cores, and return their results in order.

    The results must be objects that can be pickled. Jobs that are not `thread_safe`, such as
    drawings, take turns on a system that cannot fork.
    """
    with threadpool_limits(1):
        if not (can_share(len(jobs)) and (thread_safe or _can_fork())):
            return [job() for job in jobs]
        if not _can_fork():
            return run_in_threads(jobs)
        # A forked worker inherits the jobs, so they need not be fit to pickle.
        context, others = multiprocessing.get_context("fork"), {*multiprocessing.active_children()}
        with ProcessPoolExecutor(min(cores(), len(jobs)), context, _adopt, (jobs,)) as pool:
            try:
                return list(pool.map(_run_adopted, range(len(jobs))))
            except BrokenProcessPool:
                raise EpifitError(_WORKER_LOST) from None
            except BaseException:  # or an error, or Ctrl-C, would wait for the other jobs
                for worker in set(multiprocessing.active_children()) - others:
                    worker.kill()
                raise


def run_in_threads(jobs: Sequence[Callable[[], Result]]) -> list[Result]:
    """Call each of the `jobs` in a thread, and return their results in order.

    It suits brief jobs on large arrays, for which a fork and the copying of results cost too much.
    """
    if not can_share(len(jobs)):
        return [job() for job in jobs]
    # Threads share one filter of warnings, so a job cannot silence a library by itself.
    with warnings.catch_warnings(action="ignore"), ThreadPoolExecutor(cores()) as threads:
        return list(threads.map(_run_alone, [copy_context() for _ in jobs], jobs))


def _run_alone(context: Context, job: Callable[[], Result]) -> Result:
    return context.run(serial()(job))


def follow_parent() -> None:
    """Make a worker process leave Ctrl-C to its parent, and end when its parent does."""

    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    Thread(target=end_with_parent, daemon=True).start()


def _adopt(jobs: Sequence[Callable[[], Any]]) -> None:
    follow_parent()
    gc.freeze()  # so that a sweep leaves the pages alone that it shares with its parent
    spare_the_allocators(OF_A_WORKER)
    _adopted[:] = jobs


def _run_adopted(index: int) -> Any:
    return _adopted[index]()


def can_share(tasks: int) -> bool:
    """Return whether other cores are free for so many `tasks`. In a worker they are not."""
    return tasks > 1 and cores() > 1 and not (SERIAL.get() or multiprocessing.parent_process())


@contextmanager
def worker_pool(states: Sequence[State]) -> Iterator[MapStates[State]]:
    """Yield a function that calls `task(state, tick)` on every state, and lists the results.

    Each state, such as an ensemble of a sampler, stays with one worker. So a task finds the state
    as the previous task left it.
    """
    with threadpool_limits(1):  # BLAS's own threads would only compete, and vary the rounding
        if can_share(len(states)):
            with (_processes if _can_fork() else _threads)(states) as map_states:
                yield map_states
        else:
            yield lambda task, tick: [task(state, tick) for state in states]


@contextmanager
def serial() -> Iterator[None]:
    """Keep the work of the block on one core, with no progress bars.

    A batch's workers use this, because the other cores and the terminal belong to the batch.
    """
    token = SERIAL.set(True)
    try:
        yield
    finally:
        SERIAL.reset(token)


def cores() -> int:
    """Return the number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def _can_fork() -> bool:
    return sys.platform == "linux"


@contextmanager
def _threads(states: Sequence[State]) -> Iterator[MapStates[State]]:
    stop = Event()

    def map_states(task: Callable[[State, Tick], Any], progress: Tick) -> list[Any]:
        def tick(amount: float) -> None:
            if stop.is_set():
                raise CancelledError
            progress(amount)

        return list(pool.map(lambda state: task(state, tick), states))

    with ThreadPoolExecutor(cores()) as pool:
        try:
            yield map_states
        finally:
            stop.set()  # or Ctrl-C would wait for the task to end


@contextmanager
def _processes(states: Sequence[State]) -> Iterator[MapStates[State]]:
    context, count = multiprocessing.get_context("fork"), min(cores(), len(states))
    pipes: list[Connection] = []
    workers = []

    def map_states(task: Callable[[State, Tick], Any], progress: Tick) -> list[Any]:
        results: list[Any] = [None] * len(states)
        busy = list(pipes)
        for pipe in busy:
            pipe.send(task)
        while busy:
            ready = wait(busy)
            pipe = next(pipe for pipe in busy if pipe in ready)
            kind, content = _received(pipe)
            if kind == "tick":
                progress(content)
            else:
                results[pipes.index(pipe) :: count] = content
                busy.remove(pipe)
        return results

    try:
        for first in range(count):
            near, far = context.Pipe()
            pipes.append(near)
            workers.append(context.Process(target=_serve, args=(far, pipes, states[first::count])))
            workers[-1].start()
            far.close()
        yield map_states
    finally:
        for worker, pipe in zip(workers, pipes, strict=False):
            worker.kill()
            worker.join()
            pipe.close()


def _received(pipe: Connection) -> tuple[str, Any]:
    try:
        kind, content = pipe.recv()
    except (EOFError, ConnectionError):
        raise EpifitError(_WORKER_LOST) from None
    if kind == "error":
        raise content
    return kind, content


def _serve(pipe: Connection, inherited: Sequence[Connection], states: Sequence[Any]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C for all
    for other in inherited:
        other.close()  # so that a parent's death is noticed
    with suppress(EOFError, ConnectionError):
        while task := pipe.recv():
            try:
                done = [task(state, lambda amount: pipe.send(("tick", amount))) for state in states]
                pipe.send(("done", done))
            except Exception as error:
                error.add_note(traceback.format_exc())
                pipe.send(("error", error))
