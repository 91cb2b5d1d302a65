"""The comparison of two datasets in which some runs are new draws, although their seed is the same.

A run can magnify rounding: a chain passes close to a pole, or a search chooses between directions or contours that
are equally good. Another processor then gives another sample of the same result. Such a run is known by a value or an
error that has moved, and is compared as an independent one would be. All else must pass `comparison` as usual.

The bounds allow for a few hundred such numbers, of which those in one sweep share their noise.
"""

from collections.abc import Iterator

import comparison
import numpy as np
import xarray as xr

ROUNDING = 1e-4  # the largest relative change in a run that is still the same
ONE_VALUE = 5  # combined errors
ALL_VALUES = 2  # the same, for the root mean square of many
# A factor. It is large because an error with a noisy divisor is very noisy. The mean of n errors gets its √n-th root.
ONE_ERROR = 10
# Some runs lie at the limit of a check. So this many verdicts may change, and this share of the new draws besides.
VERDICTS = 2, 0.1

_PARTS = "value", "error", "lower", "upper", "bias", "pull", "reliable", "failed", "reason"


def disagreements(old: xr.Dataset, new: xr.Dataset) -> list[str]:
    """Name what differs by more than another processor explains."""
    found = set()
    have_one_shape = xr.ones_like(old, bool).equals(xr.ones_like(new, bool))
    for names in _results(old) if have_one_shape else ():
        before = _result(old, names)
        after = _result(new, names)
        has_moved = _differ(before.value, after.value) | _differ(before.error, after.error)
        is_new = has_moved.any(set(has_moved.dims) - set(before.reliable.dims))  # a run has one verdict
        for part in _beyond_chance(before, after, is_new):
            found.add(f"{names[part]} differs beyond its error")
        new = new.assign({name: new[name].where(~is_new, old[name]) for name in names.values()})
    return sorted(found.union(comparison.disagreements(old, new)))


def _results(data: xr.Dataset) -> Iterator[dict[str, str]]:
    """For each quantity that has an error, the names of its parts, such as `large_value` and `large_pull`."""
    for error in map(str, data):
        prefix = error.removesuffix("error")
        names = {part: prefix + part for part in _PARTS if prefix + part in data}
        names.setdefault("value", prefix.removesuffix("_"))
        if error.endswith("error") and names["value"] in data:
            yield names


def _result(data: xr.Dataset, names: dict[str, str]) -> xr.Dataset:
    """Those parts under their plain names. A number without a verdict counts as reliable."""
    parts = {part: data[name] for part, name in names.items()}
    return xr.Dataset({"reliable": xr.ones_like(parts["value"], bool), **parts})


def _differ(before: xr.DataArray, after: xr.DataArray) -> xr.DataArray:
    return ~xr.apply_ufunc(
        np.isclose, before, after, kwargs={"rtol": ROUNDING, "atol": 1e-12, "equal_nan": True}
    )


def _beyond_chance(before: xr.Dataset, after: xr.Dataset, is_new: xr.DataArray) -> Iterator[str]:
    """Which parts of the new draws differ."""
    changed = is_new & (before.reliable != after.reliable)
    few, share = VERDICTS
    if changed.sum() > few + share * is_new.sum():
        yield "reliable"

    combined = np.hypot(before.error, after.error)
    pulls = _chosen((after.value - before.value) / combined, is_new & np.isfinite(combined))
    most_chi2 = ONE_VALUE**2 + ALL_VALUES**2 * (pulls.size - 1)
    if not (np.all(abs(pulls) <= ONE_VALUE) and np.sum(pulls**2) <= most_chi2):
        yield "value"

    # The error of a flagged run may come from one sample of a heavy tail, and so has no bound.
    ratios = _chosen(after.error / before.error, is_new & before.reliable & after.reliable)
    growth = np.log(ratios) / np.log(ONE_ERROR)
    if not (np.all(abs(growth) <= 1) and abs(growth.sum()) <= np.sqrt(growth.size)):
        yield "error"


def _chosen(numbers: xr.DataArray, mask: xr.DataArray) -> np.ndarray:
    return numbers.values[mask.broadcast_like(numbers).values]
