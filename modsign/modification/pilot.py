"""Help in choosing g: short runs over a wide range of candidates."""

from dataclasses import replace
from typing import Unpack

import numpy as np
import xarray as xr

from ..model.formulas import Formula
from ..model.integrand import Model, Observables
from ..model.parameters import Parameters
from ..results.dataset import Result
from ..results.problem import MAX_LINES, Family, Problem
from ..sampling.call import calling, sampling_method
from ..sampling.progress import LOG
from ..sampling.settings import Options
from ..stats.replicas import ratio
from ..verdict.faults import reason
from .family import measure_lines
from .intersection import crossing
from .measurement import Protocol
from .record import Record
from .report import add_lines, line_reasons
from .search import choose_lines


@sampling_method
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
    protocol = Protocol(slope, sampler, g_mean)
    with calling(options) as call:
        choice = choose_lines(model, observables, parameters, g, family, call, protocol)
        problem = Problem(model, observables, parameters, choice.g, choice.candidates)
        protocol = replace(protocol, slope=choice.slope)
        records = measure_lines(problem, call, protocol)

        errors, gains = zip(*map(_gains, records), strict=True)

        result = Result("pilot", problem, **choice.record)
        result.add("error", errors, "observable")
        result.add("gain", gains, problem.dim, "observable")
        add_lines(result, records, call, protocol)
        reasons = line_reasons(records)
        if all(map(all, reasons)):
            LOG.warning("modsign: no candidate passes. %s", reason(choice.faults))
        return result.with_reasons(reasons, problem.dim)


def _gains(record: Record) -> tuple[np.ndarray, np.ndarray]:
    """The error of the fit to the lines that pass, and the gain from each line."""

    def errors(numbers: set[int]) -> np.ndarray:
        """For each observable, the size of the error that `multi_modification` would find; infinite if none."""
        if len(numbers) < 2:
            return np.full(len(record.observables), np.inf)
        point = crossing(record.lines.only(sorted(numbers)))
        sizes = np.linalg.norm(ratio(point.f_observable, point.f, 0.95).error, axis=1)
        return np.fmin(sizes, np.inf)  # which takes NaN for infinite

    good = record.passing.number
    fitted = set(good[:: 1 + good.size // MAX_LINES])  # as many as one fit can take
    gains = np.full(record.lines.b.shape[:2], np.nan)
    for number in good:
        including = errors(fitted | {number})
        gain = errors(fitted - {number}) / np.nan_to_num(including)
        gains[number] = np.where(including < np.inf, gain, 1)
    return errors(fitted), gains
