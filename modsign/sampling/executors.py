"""Where jobs run: on the caller's executor, on a Dask cluster named by the environment, or on threads."""

import os
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from .settings import Settings

SCHEDULER_VARIABLE = "MODSIGN_SCHEDULER"


@contextmanager
def executor_for(settings: Settings) -> Iterator[Executor]:
    """The executor for one sweep. One that the caller gave is left open."""
    address = os.environ.get(SCHEDULER_VARIABLE)
    if settings.executor:
        yield settings.executor
    elif address and not settings.workers:
        with connect(address) as client:
            yield client.get_executor()
    else:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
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
