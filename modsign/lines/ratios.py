"""Beyond the paper: ⟨g⟩ for every line from the ratios between neighbouring lines, where those are the more precise.

The intersection's y needs the ⟨g⟩ only up to a common factor, and ⟨g_j⟩/⟨g_k⟩ = ⟨g_j/g_k⟩ comes from the run for
g_k. So y can be precise where the quenched ⟨g⟩ has a sign problem of its own.
"""

from typing import NamedTuple

import numpy as np
import sympy as sp

from ..errors.replicas import ARITHMETIC, is_known, is_zero, product, quotient, relative_error
from ..model.integrand import Point
from ..sampling.runs import Run
from ..sampling.settings import Settings
from .measurement import LineRuns, Member, Protocol


class Scale(NamedTuple):
    """The ⟨g⟩ of some lines in units of one of them, the reference."""

    ratios: dict[int, np.ndarray]  # by the lines' numbers
    reference: np.ndarray  # its quenched ⟨g⟩
    unit: np.ndarray  # the same, or NaN if that cannot be trusted


class Ratio(NamedTuple):
    """A measurement of ⟨g⟩ of the line `top` over that of the line `bottom`."""

    top: int
    bottom: int
    replicas: np.ndarray
    quenched: bool = False


def are_wanted(protocol: Protocol, settings: Settings, quenched: list[Run]) -> bool:
    """Unless asked, the paper's independent noise and Euler's scheme keep the paper's quenched ⟨g⟩.

    So do lines whose `quenched` runs have it exactly, as the control variates do for a polynomial in a Gaussian.
    """
    if protocol.g_mean != "auto":
        return protocol.g_mean == "ratios" and len(quenched) > 1
    is_exact = all(relative_error(run["g"].best()) < ARITHMETIC for run in quenched)
    as_the_paper = not protocol.shared_noise or settings.scheme == "euler"
    return len(quenched) > 1 and not (as_the_paper or is_exact)


def with_neighbours(row: list[Member], family: list[Point]) -> list[Member]:
    """Each member with the one before and the one after it, in order of their values; at the ends, itself."""
    order = sorted(
        range(len(family)), key=lambda k: [(value.real, value.imag) for value in family[k].values()]
    )
    padded = [order[0], *order, order[-1]]
    members = []
    for member in row:
        place = order.index(member.number)
        point = dict(member.point)
        neighbours = {}
        for side, number in enumerate([padded[place], padded[place + 2]]):
            # The neighbour's parameters get names of their own, so that all lines share one kernel.
            g = row[number].g
            for name, value in family[number].items():
                renamed = f"#{side}{name}"
                g = g.xreplace({sp.Symbol(name): sp.Symbol(renamed)})
                point[renamed] = value
            neighbours[number] = g
        members.append(member._replace(point=point, neighbours=neighbours))
    return members


def scale_of(row: list[LineRuns], protocol: Protocol) -> Scale | None:
    """The scale of these lines; None if no ratio beats the quenched ones."""
    ratios = _measured_ratios(row)
    if not ratios:
        return None
    quenched = {runs.member.number: runs.g_mean for runs in row if not runs.quenched.faults_in("g")}

    def doubt(runs: LineRuns) -> tuple[bool, bool, float]:
        return any(runs.faults()), runs.member.number not in quenched, relative_error(runs.g_mean)

    safest = min((runs for runs in row if runs.g), key=doubt)
    reference = safest.member.number
    if protocol.g_mean != "ratios":
        ratios = _quenched_ratios(quenched, ratios, reference) + ratios
    means, all_quenched = _relative_means(ratios, reference)
    if all_quenched:
        return None
    rough = safest.g_mean
    unit = rough if reference in quenched and not is_zero(rough) else rough * np.nan
    return Scale(means, rough, unit)


def _measured_ratios(row: list[LineRuns]) -> list[Ratio]:
    """Those that the runs for g give, as far as they can be trusted."""
    ratios = []
    for member, _, _, g_run in row:
        if g_run and not g_run.faults_in("observable"):
            averages = g_run["neighbour_over_g"]
            for top, replicas, trusted in zip(
                member.neighbours, averages.best(), averages.trusted(), strict=True
            ):
                if trusted:  # that of a line to itself does no harm
                    ratios.append(Ratio(top, member.number, replicas))
    return ratios


def _quenched_ratios(means: dict[int, np.ndarray], rivals: list[Ratio], reference: int) -> list[Ratio]:
    """The same ratios from the quenched `means`, and those of each line to the reference."""
    pairs = [(rival.top, rival.bottom) for rival in rivals] + [(k, reference) for k in means]
    return [
        Ratio(j, k, quotient(means[j], means[k]), True) for j, k in sorted(pairs) if {j, k} <= means.keys()
    ]


def _relative_means(ratios: list[Ratio], reference: int) -> tuple[dict[int, np.ndarray], bool]:
    """Each line's ⟨g⟩ over that of `reference`, by the most precise ratios, and whether all those are quenched.

    This grows a minimum spanning tree. A line that no precise ratio reaches is left out.
    """
    precise = [ratio for ratio in ratios if is_known(ratio.replicas)]
    precise.sort(key=lambda ratio: relative_error(ratio.replicas))
    means = {reference: np.ones_like(ratios[0].replicas)}
    all_quenched = True
    while to_new_lines := [ratio for ratio in precise if (ratio.top in means) != (ratio.bottom in means)]:
        top, bottom, replicas, quenched = to_new_lines[0]
        if bottom in means:
            means[top] = product(means[bottom], replicas)
        else:
            means[bottom] = quotient(means[top], replicas)
        all_quenched &= quenched
    return means, all_quenched
