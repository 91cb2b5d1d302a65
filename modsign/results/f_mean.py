"""⟨f⟩ as a result of its own."""

from typing import Any

import numpy as np
import xarray as xr

from ..verdict.faults import Check
from .handling import RECORD, failed_at_each_point, require_own_answer, short_reason
from .labels import holds

_NAMES = {"f_mean": "value", "f_mean_error": "error", "f_mean_lower": "lower", "f_mean_upper": "upper"}


def f_mean(result: xr.Dataset) -> xr.Dataset:
    """The quenched average ⟨f⟩ of a result, as one observable "f" for `table`, `plot.sweep` and `save`.

    A modification has one from each observable's lines, and this takes the first; choose another with `result.sel`.
    The verdict is that of the observable, but for "unbounded". That concerns the division by ⟨f⟩, so here it means
    only that ⟨f⟩ itself has no finite error or interval.
    """
    if not holds(result, "f_mean f_mean_error failed"):
        raise ValueError(
            "This result lacks f_mean, f_mean_error or failed. If it holds lines, call intersect first."
        )
    require_own_answer(result)
    first = result.isel(observable=0, missing_dims="ignore").drop_vars("observable", errors="ignore")
    own = xr.Dataset({new: first[old] for old, new in _NAMES.items() if old in first}, attrs=result.attrs)
    is_finite: Any = np.isfinite(own.to_dataarray())
    is_bounded = is_finite.all({"variable", "part"}.intersection(is_finite.dims))
    failed = failed_at_each_point(first)
    own["failed"] = failed.where(failed.check != Check.UNBOUNDED.label, ~is_bounded)
    own = own.expand_dims(observable=["f"])
    own["reliable"] = ~own.failed.any(["check", "observable"])
    own["reason"] = short_reason(own, xr.DataArray("")).astype(str)
    if np.any(result.get("log_scale")):  # ⟨f⟩ is then in another unit, which a table must show
        own.coords["log_scale"] = first.log_scale
    return own.assign({name: first[name] for name in RECORD if name in first})
