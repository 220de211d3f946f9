"""The jobs of a batch, and their running on local processes.

A job carries all that it needs and returns all that it makes, so workers need no shared disk.
"""

import logging
import multiprocessing
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from threading import Lock
from typing import TypeVar

from epifit.core.allocators import OF_A_WORKER, spare_the_allocators
from epifit.core.parallel import follow_parent, serial

Result = TypeVar("Result")
Job = Callable[[], Result]  # both the job and its result can be pickled

# matplotlib's settings and BLAS's threads belong to the process, and a Dask worker has threads.
_one_at_a_time = Lock()


@dataclass(frozen=True)
class Crash:
    """The failure of a job for a `reason` that is not its study or its data. It may be tried
    again.
    """

    reason: str


Results = Generator[tuple[int, Result | Crash], None, None]  # each job's position and result
WORKER_LOST = Crash("its worker was stopped each time, most likely for lack of memory.")


def perform(job: Job[Result]) -> Result | Crash:
    """Run a `job` quietly and on one core, and return its result. An exception becomes a
    `Crash`.
    """
    log = logging.getLogger("epifit")
    with _one_at_a_time, serial():
        level = log.level
        log.setLevel(logging.ERROR)  # what a job would say is in its result
        try:
            return job()
        except Exception as error:
            return Crash(f"epifit failed with {type(error).__name__}: {error}")
        finally:
            log.setLevel(level)


def on_processes(jobs: Sequence[Job[Result]], count: int) -> Results[Result]:
    """Yield each job's position and result as it finishes, from `count` local processes.

    A job whose process dies is tried once more. Each process is a pool of its own, because one
    death breaks every job of a pool.
    """
    waiting, retried, others = deque(range(len(jobs))), set(), multiprocessing.active_children()
    idle = [_new_pool() for _ in range(count)]
    busy: dict[Future[Result | Crash], tuple[int, ProcessPoolExecutor]] = {}
    try:
        while waiting or busy:
            while waiting and idle:
                index, pool = waiting.popleft(), idle.pop()
                try:
                    busy[pool.submit(perform, jobs[index])] = index, pool
                except BrokenProcessPool:  # it died while idle
                    waiting.appendleft(index)
                    idle.append(_new_pool())
            for future in wait(busy, return_when=FIRST_COMPLETED).done:
                index, pool = busy.pop(future)
                died = isinstance(future.exception(), BrokenProcessPool)
                idle.append(_new_pool() if died else pool)
                if died and index not in retried:
                    retried.add(index)
                    waiting.append(index)
                else:
                    yield index, WORKER_LOST if died else future.result()
    finally:
        if busy:  # or Ctrl-C would wait for the jobs to end
            for process in set(multiprocessing.active_children()) - set(others):
                process.kill()
        for pool in (*idle, *(pool for _, pool in busy.values())):
            pool.shutdown()


def _new_pool() -> ProcessPoolExecutor:
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _start_worker)


def _start_worker() -> None:
    spare_the_allocators(OF_A_WORKER)
    follow_parent()
