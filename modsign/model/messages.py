"""Pieces of error messages that stay short whatever was typed."""

import difflib
import reprlib
from collections.abc import Iterable

OTHER_FUNCTIONS = "write it with exp, sin, cos and their relatives, if you can"

_short = reprlib.Repr()
_short.maxstring = _short.maxother = 80
_short.maxlist = 20
brief = _short.repr  # a formula or a value, cut short for a message


def nearest(name: str, known: Iterable[str]) -> str:
    """The end of an error message about a name that is not among the `known` ones."""
    names = sorted(known)
    for closest in difflib.get_close_matches(name, names, n=1):
        return f"did you mean {closest!r}?"
    return f"the choices are {brief(names)}."
