"""From its three runs to the line y = a_g x + b_g, with the faults that may forbid its use.

A line fails if a run that it takes a number from has a fault, of which there are four kinds:

- A check of its sampler fails: the drift has a power-law tail, the replicas do not mix, and so on.
- Its witness disagrees. That is a second run of the same averages, by Metropolis on a shifted contour.
- It has seen too little of the variance of an average that the line needs.
- It divides by an average phase that is too imprecise.

"The verdict" in docs/method.md has the table of all checks.
"""

from typing import Any

import numpy as np

from ..errors.replicas import is_known, product, quotient
from ..intersection import equations
from ..verdict.faults import UNBOUNDED, Faults
from . import quenched_slope
from .measurement import LineRuns, Protocol
from .ratios import Scale


def line_of(runs: LineRuns, protocol: Protocol, scale: Scale | None) -> tuple[dict[str, Any], list[Faults]]:
    """The replicas of the line of Eqs. (12) and (13) by their names, and its faults in each of `LINE_RUNS`."""
    number = runs.member.number
    o_f_plus_g = runs.f_plus_g["observable"]
    b = equations.intercept(o_f_plus_g)
    ratios = scale.ratios if scale and runs.g else {}
    g_mean_is_quenched = number not in ratios
    g_mean = runs.g_mean if g_mean_is_quenched else ratios[number]

    quenched_faults = []
    g_mean_faults = []  # which the direct formula can ignore, as ⟨g⟩ cancels from it
    if runs.g:
        o_g = runs.g["observable"]
        value_g = o_g.best()
        a = equations.slope(o_f_plus_g, o_g, g_mean)
        if g_mean_is_quenched:
            g_mean_faults = runs.quenched.faults_in("g")
    else:
        value_g = b * np.nan
        a = quenched_slope.slope(b, runs)
        quenched_faults = runs.quenched.faults_in("g", "g_times_observable", "f")
    alone = _alone(runs, a, b) if protocol.direct else {}

    g_ratio = g_mean * np.nan
    if scale:  # all lines then get the unit of its reference line, and that line's ⟨g⟩ if it is known
        g_ratio = g_mean
        if g_mean_is_quenched:
            a = quotient(a, scale.reference)
            g_ratio = quotient(g_mean, scale.reference)
            if not (quenched_faults or g_mean_faults or is_known(scale.unit)):
                g_mean_faults = [UNBOUNDED]
        g_mean = product(g_ratio, scale.unit)
        if np.isfinite(scale.unit).all():
            a = product(a, scale.unit)
    if alone:
        f = alone["f_alone"]
        alone["f_mean_alone"] = equations.f_mean_by_reweighting(f, g_mean) if runs.g else f

    (f_share,) = runs.f_plus_g["f_share"].best()  # for `cross_check`
    line = {"a_g": a, "b_g": b, "value_g": value_g, "g_mean": g_mean, "g_ratio": g_ratio, "f_share": f_share}
    return line | alone, [*runs.faults(), quenched_faults, g_mean_faults]


def _alone(runs: LineRuns, a: np.ndarray, b: np.ndarray) -> dict[str, np.ndarray]:
    """⟨f⟩ and each ⟨fO⟩ by the direct formula. With a run for g they are in units of ⟨g⟩, which so cancels."""
    if runs.g:
        (f,) = runs.g["f_over_g"].best()
        f_observable = equations.identity(runs.f_plus_g["observable"], runs.g["observable"], f)
    else:
        (f,) = runs.quenched["f"].best()
        f_observable = equations.line_times_f_mean(f, a, b)
    return {"f_alone": f, "f_observable_alone": f_observable}
