"""Whether two datasets of one figure differ by more than some share of their errors."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

NOISE = 3.0  # combined standard errors that another run may differ by
ROUNDING = 0.01  # and that another processor's arithmetic may

_ERROR_OF_AN_ERROR = 0.07  # its relative precision, from a few hundred replicas
_NO_ERROR = 1e-4  # the relative error allowed to a number that has none
_CENTRAL = ("value", "bias", "deviation")
_MEASURED = (*_CENTRAL, "lower", "upper")  # these go with the `error` of the same prefix


def is_timing(name: str) -> bool:
    """Notebooks put "second" in the name of every variable that depends on the machine's speed."""
    return "second" in name


def disagreements(old: xr.Dataset, new: xr.Dataset, tolerance: float = NOISE) -> Iterator[str]:
    """Name what differs by over `tolerance` errors. Within NOISE, timings and wording may differ too."""
    for name in sorted(old.attrs.keys() | new.attrs.keys()):
        if not name.endswith("_version") and str(old.attrs.get(name)) != str(new.attrs.get(name)):
            yield f"{name} was {old.attrs.get(name)} and is now {new.attrs.get(name)}"
    if set(old.data_vars) != set(new.data_vars):
        yield "the datasets hold different variables"
        return
    if "drift_count" in old:  # the rarest bins come and go with the processor's rounding
        bins = np.union1d(old.drift, new.drift)
        old, new = (data.reindex(drift=bins, fill_value=0) for data in (old, new))
    if dict(old.sizes) != dict(new.sizes) or not all(np.array_equal(old[d], new[d]) for d in old.indexes):
        yield "the datasets have different coordinates"
        return
    for name in map(str, old.data_vars):
        exempt = tolerance >= NOISE and (is_timing(name) or name.endswith("reason"))
        if not exempt and not _agree(name, old, new, tolerance):
            yield f"{name} differs beyond its error"


def _agree(name: str, old: xr.Dataset, new: xr.Dataset, tolerance: float) -> bool:
    if old[name].dims != new[name].dims or {old[name].dtype.kind, new[name].dtype.kind} - set("fi"):
        return old[name].equals(new[name])
    first, second = (_error(name, data).broadcast_like(data[name]).values for data in (old, new))
    allowed = tolerance * np.hypot(*np.nan_to_num([first, second], posinf=0)) + 1e-12
    if name in ("drift_count", "density", "density_error"):  # a single sample may change its bin
        allowed += 1.5 * np.fmax(*((data[name] / data.drift_count).fillna(0).values for data in (old, new)))
    agree = np.isclose(old[name], new[name], rtol=1e-9, atol=allowed, equal_nan=True)
    if name.endswith(_CENTRAL):  # with an infinite error, any value agrees
        agree |= np.isinf(first) & np.isinf(second)
    return bool(agree.all())


def _error(name: str, data: xr.Dataset) -> xr.DataArray:
    """The standard error of a variable, found by its name."""
    prefix, _, last = name.rpartition("_")
    own = f"{prefix}_error".lstrip("_") if last in _MEASURED else f"{name}_error"
    if own in data:
        return data[own]
    if last == "count":
        return abs(data[name]) ** 0.5
    if last == "pull":
        return xr.ones_like(data[name])
    return abs(data[name]) * (_ERROR_OF_AN_ERROR if last == "error" else _NO_ERROR)
