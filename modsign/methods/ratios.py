"""⟨g⟩ for every line of a family from the ratios between neighbouring lines, where those are the more precise.

The crossing's y needs the ⟨g⟩ only up to a common factor, and ⟨g_j⟩/⟨g_k⟩ = ⟨g_j/g_k⟩ comes from the run for
g_k. So y can be precise where the quenched ⟨g⟩ has a sign problem of its own.
"""

from dataclasses import replace
from itertools import permutations
from typing import NamedTuple

import numpy as np

from ..model.integrand import Point
from ..stats.replicas import is_known, is_zero, product, quotient, relative_error
from ..verdict.checks import judge
from ..verdict.evidence import Outcome
from .lines import Line, Protocol


class _Link(NamedTuple):
    """A measurement of ⟨g⟩ of the line `top` over that of the line `bottom`."""

    top: int
    bottom: int
    replicas: np.ndarray
    quenched: bool = False


def neighbours(members: list[Point]) -> list[tuple[int, ...]]:
    """For each member the one before and the one after it, in order of their values; at the ends, itself."""
    order = sorted(range(len(members)), key=lambda k: [(v.real, v.imag) for v in members[k].values()])
    padded = [order[0], *order, order[-1]]
    return [(padded[place], padded[place + 2]) for place in map(order.index, range(len(members)))]


def by_ratios(row: list[Line], how: Protocol) -> list[Line]:
    """The lines in units of one line's ⟨g⟩; or as they are, if no ratio beats the quenched ones."""
    links = [_Link(j, k, ratio) for k, line in enumerate(row) for j, ratio in line.ratios.items() if j != k]
    if not links:
        return row
    runs = [line.runs.quenched for line in row]
    quenched = {k: row[k].g_mean for k, run in enumerate(runs) if not run.reason(run.averages[:1])}

    def doubt(k: int) -> tuple[bool, bool, float]:
        line = row[k]
        return bool(line.faults["f+g"] or line.faults["g"]), k not in quenched, relative_error(line.g_mean)

    root = min((k for k, line in enumerate(row) if not line.quenched_slope), key=doubt)
    if not (means := _relative_means({} if how.g_mean == "ratios" else quenched, links, root)):
        return row
    rough = row[root].g_mean
    unit = rough if root in quenched and not is_zero(rough) else rough * np.nan
    lines = []
    for k, line in enumerate(row):
        if line.difference is not None and k in means:
            a, g_mean, fault = product(line.difference, means[k]), means[k], ""
        else:
            a, g_mean = quotient(line.a, rough), quotient(line.g_mean, rough)
            fault = line.faults["quenched"] or judge(Outcome(bounded=how.direct or is_known(unit)))
        lines.append(replace(line, a=a, g_mean=g_mean, faults=line.faults | {"quenched": fault}, unit=unit))
    return lines


def _relative_means(quenched: dict[int, np.ndarray], links: list[_Link], root: int) -> dict[int, np.ndarray]:
    """Each line's ⟨g⟩ over that of `root`, by the most precise links; empty if all of those are quenched.

    A line that no precise link reaches is left out.
    """
    pairs = {(link.top, link.bottom) for link in links} | {(k, root) for k in quenched}
    pairs &= set(permutations(quenched, 2))
    rivals = [_Link(j, k, quotient(quenched[j], quenched[k]), True) for j, k in sorted(pairs)]
    usable = [link for link in rivals + links if is_known(link.replicas)]
    usable.sort(key=lambda link: relative_error(link.replicas))
    means, by_ratio = {root: np.ones_like(links[0].replicas)}, False
    while link := next((link for link in usable if (link.top in means) != (link.bottom in means)), None):
        if link.bottom in means:
            means[link.top] = product(means[link.bottom], link.replicas)
        else:
            means[link.bottom] = quotient(means[link.top], link.replicas)
        by_ratio |= not link.quenched
    return means if by_ratio else {}
