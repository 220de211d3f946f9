"""Where a batch's jobs run: in this process, on local processes, or on a Dask cluster."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass

from epifit.core.errors import EpifitError
from epifit.core.parallel import cores
from epifit.core.progress import progress_bar
from epifit.project.batch.jobs import Crash, Job, Result, on_processes, perform


@dataclass(frozen=True)
class Executor:
    workers: int | None = None  # local processes; by default, one for each core
    scheduler: str | None = None  # a Dask scheduler's address

    def __post_init__(self) -> None:
        if self.workers and self.scheduler:
            raise EpifitError("--workers counts local processes. With --scheduler, leave it out.")

    def run(
        self, label: str, jobs: Sequence[Job[Result]], per_process: int = 1
    ) -> Iterator[tuple[int, Result | Crash]]:
        """Each job's place and result, as they come. `per_process` jobs repay a process's start."""
        if not jobs:
            return
        count = min(self.workers or min(cores(), len(jobs) // per_process), len(jobs))
        if self.scheduler is not None:
            from epifit.project.batch.cluster import on_cluster  # Dask is an extra

            results = on_cluster(jobs, self.scheduler)
        elif count > 1:
            results = on_processes(jobs, count)
        else:
            results = ((index, perform(job)) for index, job in enumerate(jobs))
        with progress_bar(label, len(jobs)) as advance, closing(results):
            for result in results:
                yield result
                advance(1)
