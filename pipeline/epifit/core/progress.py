"""The progress of long work, shown so that nobody has to wonder whether it has stopped.

A terminal gets a bar. Wherever no bar shows, as in a log or a notebook, a line now and then says
what is running.
"""

import multiprocessing
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from threading import Event, Thread

Tick = Callable[[float], None]

FIRST_LINE, LONGEST_SILENCE = 5.0, 30.0  # seconds. Each silence is twice the one before
SERIAL = ContextVar("alone", default=False)  # whether the cores and the terminal are another's


@dataclass(eq=False)
class _Task:
    description: str
    total: float | None = None
    done: float = 0.0
    has_bar: bool = False

    def __str__(self) -> str:
        return (
            f"{self.description}: {self.done / self.total:.0%}" if self.total else self.description
        )


_TASKS = ContextVar[list[_Task] | None]("tasks", default=None)  # under way, the outermost first


@contextmanager
def working_on(description: str, total: float | None = None) -> Iterator[_Task]:
    """Name the work of the block, for the lines that are shown if it takes long.

    Unlike `progress_bar`, it draws nothing, so the block may print.
    """
    task, tasks = _Task(description, total), _TASKS.get()
    with ExitStack() as stack:
        if not (SERIAL.get() or multiprocessing.parent_process()):
            tasks = tasks or stack.enter_context(_reported())
            tasks.append(task)
            stack.callback(tasks.remove, task)
        yield task


@contextmanager
def progress_bar(description: str, total: float | None) -> Iterator[Tick]:
    """Show the progress of the block, and yield a function that advances it from any thread.

    Args:
        description: The words beside the bar.
        total: The amount at which the bar is full, or None if that is not known.
    """
    from rich.console import Console  # slow to import
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    with working_on(description, total) as task:
        tasks = _TASKS.get() or []
        task.has_bar = task in tasks and sys.stderr.isatty() and not any(t.has_bar for t in tasks)
        columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
        with Progress(
            *columns, TimeElapsedColumn(), console=Console(stderr=True, force_jupyter=False),
            disable=not task.has_bar, transient=True,
        ) as bar:  # fmt: skip
            row = bar.add_task(description, total=total)

            def tick(amount: float) -> None:
                task.done += amount
                bar.advance(row, amount)

            yield tick


@contextmanager
def _reported() -> Iterator[list[_Task]]:
    """Yield a list of tasks, of which a thread reports the last until the block ends."""
    tasks, ended, began = list[_Task](), Event(), time.monotonic()

    def report() -> None:
        silence = FIRST_LINE
        while not ended.wait(silence):
            silence = min(2 * silence, LONGEST_SILENCE)
            if (now := tasks.copy()) and not any(task.has_bar for task in now):
                _show(f"{now[-1]} ({time.monotonic() - began:.0f} s so far)")

    token = _TASKS.set(tasks)
    Thread(target=report, daemon=True).start()
    try:
        yield tasks
    finally:
        ended.set()
        _TASKS.reset(token)


def _show(line: str) -> None:
    print(line, file=sys.stderr, flush=True)  # a script or a notebook shows only the log's warnings
