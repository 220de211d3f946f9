"""The running of jobs on a Dask cluster, whose scheduler gives a lost worker's jobs to the
others.
"""

import ipaddress
import logging
import pickle
import time
from collections.abc import Collection, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from itertools import islice
from typing import Any
from urllib.parse import urlsplit

from epifit.core.errors import EpifitError
from epifit.data.publishers.access import is_offline
from epifit.project.batch.jobs import WORKER_LOST, Crash, Job, Result, Results, perform
from epifit.project.fingerprints import code_digest

try:
    import distributed
except ImportError:
    raise EpifitError(
        "--scheduler needs Dask. Install epifit with its extra: pip install '.[dask]'."
    ) from None

# In seconds: for the scheduler to answer, between looks at the workers, and for one to appear.
CONNECTING, GLANCE, PATIENCE = 10, 5, 300
AHEAD = 32  # jobs submitted beyond those that the workers can take
_SAME_EPIFIT = "Install the same epifit on the scheduler and on every worker."

_log = logging.getLogger(__name__)


def on_cluster(jobs: Sequence[Job[Result]], address: str) -> Results[Result]:
    """Yield each job's position and result as it finishes, from the scheduler at `address`."""
    waiting = iter(enumerate(jobs))
    running: dict[distributed.Future, int] = {}
    with _connected(address) as client:
        try:
            _check_workers(client)
            while True:
                room = 2 * sum(client.nthreads().values()) + AHEAD - len(running)
                for index, job in islice(waiting, max(room, 0)):
                    sealed = code_digest(), pickle.dumps(job)
                    running[client.submit(_open_and_perform, *sealed, pure=False)] = index
                if not running:
                    return
                for future in _finished(client, running):
                    yield running.pop(future), _result(future)
                    future.release()
        except (CancelledError, OSError, distributed.client.ClosedClientError):
            raise EpifitError(
                f"the scheduler at {address} was lost. Start it, and run the same command to go on."
            ) from None


def _connected(address: str) -> distributed.Client:
    for name in ("distributed", "distributed.client"):  # they log whole tracebacks
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    try:
        if is_offline() and not _is_on_this_machine(address):
            raise EpifitError(f"EPIFIT_OFFLINE forbids the network, and so {address}. Unset it.")
        return distributed.Client(address, timeout=CONNECTING)
    except (OSError, ValueError):
        raise EpifitError(
            f"--scheduler: no Dask scheduler answers at '{address}'. Start one with "
            "'dask scheduler', and give the address that it prints, as in tcp://127.0.0.1:8786."
        ) from None


def _is_on_this_machine(address: str) -> bool:
    host = urlsplit(address if "://" in address else f"//{address}").hostname
    with suppress(ValueError):
        return ipaddress.ip_address(host or "").is_loopback
    return host == "localhost"


def _check_workers(client: distributed.Client) -> None:
    try:
        digests = client.run(code_digest, on_error="return")
    except Exception as error:  # the scheduler could not even unpickle the call
        raise EpifitError(f"the cluster cannot run epifit ({error}). {_SAME_EPIFIT}") from None
    for worker, digest in digests.items():
        if digest != code_digest() and not isinstance(digest, OSError):
            raise EpifitError(f"the worker {worker} has another epifit, or none. {_SAME_EPIFIT}")
    if max(client.nthreads().values(), default=1) > 1:
        _log.warning(
            "a worker runs one job at a time, however many threads it has. To use every core, "
            "start it with --nworkers CORES --nthreads 1."
        )


def _finished(client: distributed.Client, futures: Collection[Any]) -> set[Any]:
    deserted_since = None
    while True:
        with suppress(TimeoutError):
            return distributed.wait(list(futures), GLANCE, "FIRST_COMPLETED").done
        if client.nthreads():
            deserted_since = None
        elif deserted_since is None:
            deserted_since = time.monotonic()
            _log.warning("the cluster has no worker. Waiting for one for %d seconds.", PATIENCE)
        elif time.monotonic() - deserted_since > PATIENCE:
            raise EpifitError(
                "the cluster has no worker. Start one with 'dask worker ADDRESS', and run the "
                "same command to go on."
            )


def _result(future: Any) -> Any:
    try:
        return future.result()
    except distributed.KilledWorker:
        return WORKER_LOST
    except (ImportError, AttributeError) as error:
        return Crash(f"its worker cannot run epifit ({error}). {_SAME_EPIFIT}")


def _open_and_perform(digest: str, job: bytes) -> Any:
    """Run a pickled job, if this worker has the same code. A worker can join at any time."""
    if digest != code_digest():
        return Crash(f"its worker has another epifit. {_SAME_EPIFIT}")
    return perform(pickle.loads(job))
