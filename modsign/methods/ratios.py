"""⟨g⟩ for every line of a family, from quenched runs or from the ratios between neighbouring lines.

The crossing's y needs the ⟨g⟩ only up to a common factor, and ⟨g_j⟩/⟨g_k⟩ = ⟨g_j/g_k⟩ comes from the run for
g_k. So y can be precise where the quenched ⟨g⟩ has a sign problem of its own.
"""

from typing import NamedTuple

import numpy as np

from ..stats.replicas import KNOWN, product, quotient, relative_error


class Link(NamedTuple):
    """A measurement of ⟨g⟩ of the line `top` over that of the line `bottom`."""

    top: int
    bottom: int
    replicas: np.ndarray
    quenched: bool = False


def relative_means(quenched: dict[int, np.ndarray], links: list[Link], root: int) -> dict[int, np.ndarray]:
    """Each line's ⟨g⟩ over that of `root`, by the most precise links; empty if no ratio beats the `quenched` ones.

    A line that no precise link reaches is left out.
    """
    pairs = {(link.top, link.bottom) for link in links} | {(k, root) for k in quenched}
    rivals = [
        Link(j, k, quotient(quenched[j], quenched[k]), True)
        for j, k in sorted(pairs)
        if {j, k} <= {*quenched}
    ]
    ranked = sorted(
        ((relative_error(link.replicas), link) for link in rivals + links), key=lambda pair: pair[0]
    )
    usable = [link for spread, link in ranked if spread < KNOWN]
    means, by_ratio = {root: np.ones_like(usable[0].replicas)} if usable else {}, False
    while link := next((link for link in usable if (link.top in means) != (link.bottom in means)), None):
        if link.bottom in means:
            means[link.top] = product(means[link.bottom], link.replicas)
        else:
            means[link.bottom] = quotient(means[link.top], link.replicas)
        by_ratio |= not link.quenched
    return means if by_ratio else {}
