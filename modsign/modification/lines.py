"""From its three runs to the line y = a_g x + b_g, with the faults that may forbid its use.

A line fails if a run that it takes a number from has a fault, of which there are four kinds:

- A check of its sampler fails: the drift has a power-law tail, the replicas do not mix, and so on.
- Its witness disagrees. That is a second run of the same averages, by Metropolis on a shifted contour.
- It has seen too little of the variance of an average that the line needs.
- It divides by an average phase that is too imprecise.

"The verdict" in docs/method.md has the table of all checks.
"""

import numpy as np

from ..stats.replicas import is_known, quotient
from ..verdict.faults import UNBOUNDED, Faults, found_in
from . import direct, equations, fit, quenched_slope
from .measurement import LineRuns, Protocol
from .ratios import Scale
from .record import Lines


def line_of(runs: LineRuns, protocol: Protocol, scale: Scale | None) -> tuple[Lines, Faults]:
    """The line of Eqs. (12) and (13), and its faults. With `ratios`, it is in the unit of their `scale`."""
    number = runs.member.number
    f_plus_g = runs.f_plus_g
    o_f_plus_g = f_plus_g["observable"]
    b = equations.intercept(o_f_plus_g)
    ratios = scale.ratios if scale and runs.g else {}
    g_mean_is_quenched = number not in ratios
    g_mean = runs.g_mean if g_mean_is_quenched else ratios[number]

    between_wells = f_plus_g.between_wells
    quenched_faults = []
    if runs.g:
        between_wells |= runs.g.between_wells
        o_g = runs.g["observable"]
        value_g = o_g.best()
        a = equations.slope(o_f_plus_g, o_g, g_mean)
        if g_mean_is_quenched and not protocol.direct:  # ⟨g⟩ cancels from the direct formula
            quenched_faults = runs.quenched.faults_in("g")
    else:
        value_g = b * np.nan
        a = quenched_slope.slope(b, runs)
        quenched_faults = runs.quenched.faults_in("g", "g_times_observable", "f")
    f_alone, f_observable_alone = direct.solve(runs, a, b) if protocol.direct else (None, None)

    if scale and g_mean_is_quenched:  # then it must divide by the quenched ⟨g⟩ of the reference line
        a = quotient(a, scale.reference)
        g_mean = quotient(g_mean, scale.reference)
        if not (quenched_faults or protocol.direct or is_known(scale.unit)):
            quenched_faults = [UNBOUNDED]

    (f_share,) = f_plus_g["f_share"].best()
    line = Lines(
        number=number,
        a=a,
        b=b,
        g_mean=g_mean,
        unit=scale.unit if scale else np.ones_like(g_mean),
        by_ratios=bool(scale),
        between_wells=between_wells,
        f_share=f_share,
        noise_floor=fit.noise_floor(f_plus_g.schedule.samples, f_plus_g.controlled),
        step_bias=f_plus_g.step_bias,
        quenched_slope=not runs.g,
        value_g=value_g,
        f_alone=f_alone,
        f_observable_alone=f_observable_alone,
    )
    return line, runs.faults() + found_in("quenched run", quenched_faults)
