"""Where jobs run: on the caller's executor, on a Dask cluster named by the environment, or on threads."""

import os
import pickle
from collections.abc import Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

import numba

from .. import fingerprint
from . import jobs
from .settings import Settings

SCHEDULER_VARIABLE = "MODSIGN_SCHEDULER"
SAME_CODE = "Install the same modsign, numba and NumPy on both, and restart both."


@contextmanager
def executor_for(settings: Settings) -> Iterator[Executor]:
    """The executor for one call. One that the caller gave is left open."""
    address = os.environ.get(SCHEDULER_VARIABLE)
    if settings.executor:
        yield settings.executor
    elif address and not settings.workers:
        with connect(address) as client:
            yield client.get_executor()
    else:
        cores = numba.config.NUMBA_DEFAULT_NUM_THREADS  # type: ignore[attr-defined]  # those that we may use
        with ThreadPoolExecutor(settings.workers or cores) as threads:
            yield threads


def connect(address: str) -> Any:
    """A Dask client for the scheduler at `address`."""
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("A scheduler needs Dask; install modsign with its 'dask' extra.") from None
    try:
        return Client(address, timeout=5, set_as_default=False)
    except OSError as error:
        raise OSError(f"No Dask scheduler answers at {address}; start one, or check the address.") from error


def submit(executor: Executor, job: jobs.Job) -> Future[list[jobs.Measurements]]:
    """Send a job, for a worker to run only if its code is this process's.

    It travels as bytes that `pickle.loads` runs, because a Dask worker dies of a task that it cannot read.
    """

    class Parcel:
        def __reduce__(self) -> tuple[Any, ...]:
            return _receive, (fingerprint.code(), pickle.dumps(job))

    return executor.submit(pickle.loads, pickle.dumps(Parcel()))


def _receive(code: dict[str, str], packed: bytes) -> list[jobs.Measurements]:
    unequal = code.items() ^ fingerprint.code().items()
    if unequal:
        names = ", ".join(sorted(dict(unequal)))
        raise RuntimeError(f"A worker's {names} differs from this process's. {SAME_CODE}")
    return jobs.run_job(pickle.loads(packed))
