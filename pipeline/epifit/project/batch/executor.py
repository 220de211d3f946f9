"""The choice of where a batch's jobs run: in this process, on local processes, or on a cluster."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass

from epifit.core.errors import EpifitError
from epifit.core.parallel import cores
from epifit.core.progress import progress_bar
from epifit.project.batch.jobs import Crash, Job, Result, on_processes, perform


@dataclass(frozen=True)
class Executor:
    """The place where jobs run.

    Attributes:
        workers: The number of local processes. By default, one for each core.
        scheduler: The address of a Dask scheduler, which is used in their place.
    """

    workers: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.workers and self.scheduler:
            raise EpifitError("--workers counts local processes. With --scheduler, leave it out.")

    def run(
        self, label: str, jobs: Sequence[Job[Result]], per_process: int = 1
    ) -> Iterator[tuple[int, Result | Crash]]:
        """Yield each job's position and result as it finishes.

        Args:
            label: The text of the progress bar.
            per_process: The number of jobs that repays the start of one more process.
        """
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
