"""Help in choosing g: short runs over a wide range of candidates."""

from typing import Unpack

import numpy as np
import xarray as xr

from ..model.formulas import Formula
from ..model.integrand import Model, Observables
from ..model.parameters import Parameters
from ..results.problem import MAX_LINES, Family
from ..results.variables import Variables
from ..sampling.call import sampling_method
from ..sampling.progress import LOG
from ..sampling.settings import Options
from ..stats.replicas import ratio
from ..verdict.faults import reason
from .intersect import search_faults
from .intersection import crossing
from .measurement import Protocol
from .measuring import measured_lines
from .stored_lines import Lines, StoredLines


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
    lines = measured_lines("pilot", model, observables, parameters, g, family, protocol, options, least=0)
    if not lines.reliable.any():
        LOG.warning("modsign: no candidate passes. %s", reason(search_faults(lines)))
    stored = StoredLines(lines)
    errors, gains = zip(*map(_gains, stored.lines()), strict=True)
    variables = Variables(stored.sweep, stored.observables)
    variables.add("error", errors, "observable")
    variables.add("gain", gains, stored.dim, "observable")
    return stored.with_variables(variables)


def _gains(lines: Lines) -> tuple[np.ndarray, np.ndarray]:
    """The error of the fit to the lines that pass, and the gain from each line."""
    gains = np.full(lines.b.shape[:2], np.nan)

    def errors(numbers: set[int]) -> np.ndarray:
        """For each observable, the size of the error that `multi_modification` would find; infinite if none."""
        if len(numbers) < 2:
            return np.full_like(gains[0], np.inf)
        point = crossing(lines.only(sorted(numbers)))
        sizes = np.linalg.norm(ratio(point.f_observable, point.f, 0.95).error, axis=1)
        return np.fmin(sizes, np.inf)  # which takes NaN for infinite

    good = lines.number[lines.passes]
    fitted = set(good[:: 1 + good.size // MAX_LINES])  # as many as one fit can take
    for number in good:
        including = errors(fitted | {number})
        gain = errors(fitted - {number}) / np.nan_to_num(including)
        gains[number] = np.where(including < np.inf, gain, 1)
    return errors(fitted), gains
