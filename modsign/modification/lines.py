"""From its three runs to the line y = a_g x + b_g, with the faults that may forbid its use.

A line fails if a run that it takes a number from has a fault, of which there are four kinds:

- A check of its sampler fails: the drift has a power-law tail, the replicas do not mix, and so on.
- Its witness disagrees. That is a short second run of the same averages, by Metropolis on a shifted contour.
- It has seen too little of the variance of an average that the line needs.
- It divides by an average phase that is too imprecise.

"The verdict" in docs/method.md has the table of all checks.
"""

import numpy as np

from ..stats.replicas import is_known, quotient
from ..verdict.faults import UNBOUNDED, found_in
from . import direct, equations, quenched_slope
from .measurement import LineRuns, Protocol
from .ratios import Scale
from .record import Line


def line_of(number: int, runs: LineRuns, protocol: Protocol, scale: Scale | None) -> Line:
    """The line of Eqs. (12) and (13). With `ratios`, it is in the unit of their `scale`."""
    f_plus_g = runs.f_plus_g
    b = equations.intercept(f_plus_g["observable"])
    (g_mean,) = runs.quenched["g"].best()
    has_ratio = scale and number in scale.ratios
    if scale and has_ratio:
        g_mean = scale.ratios[number]

    quenched_faults = []
    if runs.g:
        value_g = runs.g["observable"].best()
        a = equations.slope(f_plus_g["observable"], runs.g["observable"], g_mean)
        if not (has_ratio or protocol.direct):  # ⟨g⟩ cancels from the direct formula
            quenched_faults = runs.quenched.faults_in("g")
    else:
        value_g = b * np.nan
        a = quenched_slope.slope(runs)
        quenched_faults = runs.quenched.faults_in("g", "g_times_observable", "f")

    if scale and not has_ratio:  # then it must divide by the quenched ⟨g⟩ of the reference line
        a = quotient(a, scale.reference)
        g_mean = quotient(g_mean, scale.reference)
        if not (quenched_faults or protocol.direct or is_known(scale.unit)):
            quenched_faults = [UNBOUNDED]

    shares = f_plus_g["f_share"]
    return Line(
        a=a,
        b=b,
        g_mean=g_mean,
        f_share=shares.best()[0],
        faults=runs.faults() + found_in("quenched run", quenched_faults),
        samples=f_plus_g.schedule.samples,
        controlled=f_plus_g.controlled,
        step_bias=f_plus_g.step_bias,
        nearness=shares.replicas[0].std(),
        may_hide_tail=f_plus_g.may_hide_tail,
        alone=direct.solve(runs) if protocol.direct else None,
        value_g=value_g,
        quenched_slope=not runs.g,
    )
