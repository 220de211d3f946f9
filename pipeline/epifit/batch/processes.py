"""Jobs on this machine's cores."""

import multiprocessing
import os
import signal
from collections import deque
from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from threading import Thread

from epifit.batch.jobs import WORKER_LOST, Crash, Job, Result, Results, perform
from epifit.core.allocators import spare_the_allocators


def on_processes(jobs: Sequence[Job[Result]], count: int) -> Results[Result]:
    """Each process is a pool of its own, since one death breaks every job of a pool."""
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
    spare_the_allocators(200_000)  # it lives long, and its figures leave garbage
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C for all
    Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
