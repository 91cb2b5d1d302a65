"""Help in choosing g: how much each of some candidates narrows the fit."""

import numpy as np
import xarray as xr

from ..errors.replicas import ratio
from ..results.problem import MAX_LINES
from ..results.variables import Variables
from ..sampling.call import LOG
from ..verdict.faults import reason
from .answers import crossing
from .intersect import search_faults
from .stored_lines import Lines, StoredLines


def with_gains(lines: xr.Dataset) -> xr.Dataset:
    """The lines, with the `error` of their fit and the `gain` from each."""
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
    count, observables, _ = lines.b.shape

    def errors(numbers: set[int]) -> np.ndarray:
        """For each observable, the size of the error that `multi_modification` would find; infinite if none."""
        if len(numbers) < 2:
            return np.full(observables, np.inf)
        point = crossing(lines.only(sorted(numbers)))
        sizes = np.linalg.norm(ratio(point.f_observable, point.f, 0.95).error, axis=1)
        return np.fmin(sizes, np.inf)  # which takes NaN for infinite

    gains = np.full((count, observables), np.nan)
    good = lines.number[lines.passes]
    fitted = {*good[:: 1 + good.size // MAX_LINES]}  # as many as one fit can take
    for number in good:
        including = errors(fitted | {number})
        gain = errors(fitted - {number}) / np.nan_to_num(including)
        gains[number] = np.where(including < np.inf, gain, 1)
    return errors(fitted), gains
