"""What holds for the length of one call of a sampling method: where its jobs run, and how it reports."""

import inspect
import logging
import os
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any, TypeVar

import numba
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from ..model.messages import brief, nearest
from .settings import Settings

LOG = logging.getLogger("modsign")
SCHEDULER_VARIABLE = "MODSIGN_SCHEDULER"

_Method = TypeVar("_Method", bound=Callable[..., Any])
_OPTIONS = inspect.signature(Settings).parameters
_libraries = cache(ThreadpoolController)  # finding them takes milliseconds
_limiting = threading.Lock()  # held by the one call that has limited BLAS


@contextmanager
def calling(options: dict[str, Any], takes_steps: bool = True) -> Iterator[Settings]:
    """Check the options, and give the call an executor and one BLAS thread.

    The scheme is a rule for Langevin's step, so it has no say in a call that takes none.
    """
    for name in options.keys() - _OPTIONS:
        raise TypeError(
            f"Unknown option {brief(name)}; {nearest(name, _OPTIONS)} A run's length is its time."
        )
    settings = Settings(**options)
    if not takes_steps:
        options = {**options, "scheme": Settings.scheme}
        settings = Settings(**options)
    address = os.getenv(SCHEDULER_VARIABLE)
    with one_blas_thread(), ExitStack() as stack:
        if address and not (settings.executor or settings.workers):
            client = stack.enter_context(connect(address))
            settings.executor = client.get_executor()
        if not settings.executor:
            cores = numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]  # by default, all that we may use
            threads = ThreadPoolExecutor(settings.workers or cores)
            settings.executor = stack.enter_context(threads)
        cluster = getattr(settings.executor, "_client", None)  # that of a Dask executor
        if cluster and not cluster.nthreads():
            LOG.warning("modsign: the Dask cluster has no workers yet, so this call waits for one.")
        yield settings


def connect(address: str) -> Any:
    """A Dask client for the scheduler at `address`."""
    try:
        from distributed import Client

        return Client(address, timeout=5, set_as_default=False)
    except (ImportError, OSError) as error:
        raise OSError(
            f"No Dask scheduler answers at {address}; check the address, and install modsign with its 'dask' extra."
        ) from error


def bar(settings: Settings, stage: str, total: float) -> tqdm:
    """The progress bar of one stage. It is plain text, since a closed widget leaves an error in a saved notebook."""
    in_notebook = "ipykernel" in sys.modules
    is_shown = settings.progress
    if is_shown is None:
        is_shown = in_notebook or sys.stderr.isatty()
    return tqdm(
        desc=stage,
        total=total,
        bar_format="{percentage:3.0f}%|{bar:20}| {elapsed}, {remaining} left: {desc}",
        file=sys.stdout if in_notebook else sys.stderr,
        disable=os.getenv("TQDM_DISABLE") or not is_shown,
        delay=1,
        leave=False,
        miniters=0,
        smoothing=0,
    )


def sampling_method(method: _Method) -> _Method:
    """Spell out a method's `**options` for `help`."""
    *own, _ = inspect.signature(method).parameters.values()
    plain = [each.replace(annotation=each.empty) for each in (*own, *_OPTIONS.values())]
    method.__signature__ = inspect.Signature(plain)  # type: ignore[attr-defined]
    return method


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """More would only spin round our small matrices.

    The setting is global, and only the thread that made it can undo it. So a call that starts during another
    leaves it alone.
    """
    with ExitStack() as stack:
        if _limiting.acquire(blocking=False):
            stack.callback(_limiting.release)
            stack.enter_context(_libraries().limit(limits=1, user_api="blas"))
        yield
