"""What holds for the length of one call of a sampling method."""

import inspect
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from .executors import executor_for
from .progress import Progress, reporting
from .settings import Options, Settings

_Method = TypeVar("_Method", bound=Callable[..., Any])

_libraries = cache(ThreadpoolController)  # finding them takes milliseconds
_limiting = threading.Lock()  # held by the one call that has limited BLAS


@dataclass
class Call(Settings):
    """The settings of a call that is under way. All its stages share its `executor` and its `status`."""

    executor: Any = None
    status: Progress = field(default_factory=Progress)


@contextmanager
def calling(options: Options, takes_steps: bool = True) -> Iterator[Call]:
    """Check the options, and give the call its executor, its progress bar and one BLAS thread.

    The scheme is a rule for Langevin's step, so it has no say in a call that takes none.
    """
    call = Call.of(options)  # which refuses a misspelt scheme in any call
    if not takes_steps:
        call = Call.of(options | {"scheme": Settings.scheme})
    with one_blas_thread(), reporting(call.status, call.progress), executor_for(call) as executor:
        yield replace(call, executor=executor)


def sampling_method(method: _Method) -> _Method:
    """Spell out a method's `**options` for `help`."""
    *own, _ = inspect.signature(method).parameters.values()
    shared = inspect.signature(Settings).parameters.values()  # all of them keyword-only
    plain = [each.replace(annotation=each.empty) for each in (*own, *shared)]
    method.__signature__ = inspect.Signature(plain)  # type: ignore[attr-defined]
    return method


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """More would only spin round our small matrices.

    The setting is global, and only the thread that made it can undo it. So a call that starts during another
    leaves it alone.
    """
    if not _limiting.acquire(blocking=False):
        yield
        return
    try:
        with _libraries().limit(limits=1, user_api="blas"):
            yield
    finally:
        _limiting.release()
