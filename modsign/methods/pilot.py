"""Help in choosing g: short runs over a wide range of candidates."""

from typing import Unpack

import numpy as np
import xarray as xr

from ..model.formulas import Formula
from ..model.integrand import Model, Observables
from ..model.parameters import Parameters
from ..sampling.settings import Options, Settings
from ..verdict.checks import judge
from ..verdict.evidence import Outcome
from .intersection import fit_errors
from .lines import Protocol, add_lines
from .measurement import measure
from .problem import MAX_LINES, Family, Problem
from .results import LOG, Result, table
from .search import choose_lines


def pilot(
    model: Model,
    observables: Observables,
    parameters: Parameters | None = None,
    *,
    g: Formula | None = None,
    family: Family | None = None,
    slope: str = "auto",
    sampler: str = "langevin",
    g_mean: str = "auto",
    **options: Unpack[Options],
) -> xr.Dataset:
    """Which candidates for g pass the checks, and how much each narrows the result.

    Takes the arguments of `multi_modification`, with as many candidates as you like. A short run can miss
    a faint tail, so the real run checks its lines again. Without `g` and `family`, the candidates are those of
    the best kind that a search finds, and the attributes `g`, `family` and `slope` hold its choice.

    Returns:
        The lines, and for each candidate `reliable`, `reason` and `gain`. The gain is the error of the
        fit without that candidate over the error with it: 1 if it adds nothing, infinite if the others
        cannot do without it, NaN if it fails the checks. `error` is that of the fit to all that pass.
    """
    arguments, settings = (model, observables, parameters), Settings.of(options)
    choice = choose_lines(arguments, g, family, settings, Protocol(slope, sampler, g_mean))
    problem, how = Problem(*arguments, choice.g, choice.candidates), Protocol(choice.slope, sampler, g_mean)
    lines = measure(problem, settings, how)
    count = len(problem.observables)

    errors, gains = [], np.full((len(lines), len(problem.members), count), np.nan)
    for row, gain in zip(lines, gains, strict=True):
        good = [line for line in row if not line.reason]
        panel = good[:: 1 + len(good) // MAX_LINES]  # as many as one fit can take
        errors.append(np.broadcast_to(fit_errors(panel), count))
        for line in good:
            others = [other for other in panel if other is not line]
            without, including = fit_errors(others), fit_errors([*others, line])
            gain[row.index(line)] = np.where(including < np.inf, without / np.nan_to_num(including), 1)
    result, reasons = Result("pilot", problem, **choice.record), table(lines, "reason")
    result.add("error", errors, "observable")
    result.add("gain", gains, problem.dim, "observable")
    add_lines(result, problem, lines, settings, how)
    if all(reasons.flat):
        LOG.warning("modsign: no candidate passes. %s", judge(Outcome(tried=choice.tried)))
    return result.dataset(reasons, problem.dim)
