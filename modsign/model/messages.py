"""Pieces of error messages that stay short whatever was typed."""

import difflib
import reprlib
import textwrap
from collections.abc import Iterable

import sympy as sp

OTHER_FUNCTIONS = "write it with exp, sin, cos and their relatives, if you can"


def brief(thing: object) -> str:
    """A formula or a value, cut short for a message."""
    # reprlib leaves out most of a long or deep list before it is ever written down.
    text = repr(thing) if isinstance(thing, str | sp.Basic) else reprlib.repr(thing)
    return text if len(text) <= 80 else f"{text[:55]} ... {text[-20:]}"


def nearest(name: str, known: Iterable[str]) -> str:
    """The end of an error message about a name that is not among the `known` ones."""
    names = sorted(known)
    close = difflib.get_close_matches(name, names, n=1, cutoff=0.6)
    if close:
        return f"did you mean {close[0]!r}?"
    listed = textwrap.shorten(", ".join(names), 300, placeholder=" ...")
    return f"the choices are: {listed or 'none'}."
