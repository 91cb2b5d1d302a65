"""A bound on SymPy's work. It asks for the sign of whatever it builds, at a cost that can double with each nesting."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache, wraps
from typing import Any

from sympy.core.cache import clear_cache

# Calls and returns: about a second. They are counted, not timed, so that every machine agrees. The count varies by
# a fifth, as SymPy asks its questions in a random order. Three nested 1/cosh take half of this, and four twice.
_EVENTS = 2_400_000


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


def settled(reader: Callable[..., Any]) -> Callable[..., Any]:
    """Make a reader's answer independent of what was read before it, and remember it, even if it is a refusal."""

    @lru_cache(maxsize=1024)
    def outcome(*arguments: Any) -> Any:
        clear_cache()  # what SymPy remembers would cost nothing from the budget
        try:
            return reader(*arguments)
        except ValueError as refusal:
            return str(refusal)

    @wraps(reader)
    def answer(*arguments: Any) -> Any:
        found = outcome(*arguments)
        if isinstance(found, str):
            raise ValueError(found)
        return found

    return answer
