"""A bound on SymPy's work. It asks for the sign of whatever it builds, at a cost that can double with each nesting."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_EVENTS = (
    400_000  # calls and returns: a fraction of a second. Counted, not timed, so that every machine agrees
)


class _Spent(BaseException):
    """Not an `Exception`, which SymPy might swallow."""


@contextmanager
def budget(extra: int = 0) -> Iterator[None]:
    """Raise a ValueError if the block takes too many steps, or if SymPy fails in it."""
    left = _EVENTS + extra

    def count(_: Any, event: str, __: Any) -> None:
        nonlocal left
        left -= 1
        if left < 0 and event == "c_call":  # another event may come while a generator is being discarded
            raise _Spent

    profiler = sys.getprofile()
    try:
        if profiler is None:  # a user's own stays in place
            sys.setprofile(count)
        yield
    except (_Spent, ArithmeticError, TypeError, KeyError):
        raise ValueError(
            "It takes SymPy too long to read; nest fewer functions, or build it as an expression"
        ) from None
    finally:
        if profiler is None:
            sys.setprofile(None)
