"""The labels of a result: its dimensions, finding an observable by name, and numbers as labels."""

from collections.abc import Iterable

import numpy as np

from ..model.formulas import canonical

DIMS = "observable", "part"
SECOND_DIMS = "observable2", "part2"  # the same again, for the covariance


def spelling(name: object) -> str:
    """An observable's name without what only its typing decides: spaces, Greek letters, and ** or ^."""
    return "".join(canonical(str(name).replace("²", "^2")).split()).replace("**", "^")


def find(wanted: object, names: Iterable[str]) -> str | None:
    """That of `names` which is `wanted`, or else another spelling of it."""
    alike = [name for name in names if spelling(name) == spelling(wanted)]
    return min(alike, key=lambda name: name != wanted, default=None)


def as_text(values: Iterable[object]) -> list[str]:
    """A coordinate's values, with numbers to six digits, or to as many as tell them apart."""
    values = list(values)
    for digits in range(6, 18):
        texts = [f"{x:.{digits}g}" if isinstance(x, float | complex | np.inexact) else str(x) for x in values]
        if len(set(texts)) >= len(set(values)):
            break
    return texts
