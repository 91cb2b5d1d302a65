"""What holds for the length of one call of a sampling method."""

import inspect
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar

from threadpoolctl import ThreadpoolController

from .progress import bar
from .settings import Settings

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

_libraries = cache(ThreadpoolController)  # finding them takes milliseconds
_lock = threading.Lock()
_limit = ExitStack()
_calls = 0


def sampling_method(method: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Give a method its progress bar and one BLAS thread, and spell out its `**options` for `help`."""

    @wraps(method)
    def call(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> _Result:
        show: Any = options.get("progress")
        with _one_blas_thread(), bar(show):
            return method(*arguments, **options)

    *own, _ = inspect.signature(method).parameters.values()
    shared = [
        each.replace(kind=each.KEYWORD_ONLY) for each in inspect.signature(Settings).parameters.values()
    ]
    call.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
        [each.replace(annotation=each.empty) for each in own + shared]
    )
    return call


@contextmanager
def _one_blas_thread() -> Iterator[None]:
    """More would only spin round our small matrices. The setting is global, so the last call to end restores it."""
    global _calls
    with _lock:
        if not _calls:
            _limit.enter_context(_libraries().limit(limits=1, user_api="blas"))
        _calls += 1
    try:
        yield
    finally:
        with _lock:
            _calls -= 1
            if not _calls:
                _limit.close()
