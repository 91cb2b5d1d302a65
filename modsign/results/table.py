"""A result as a small table to read."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..model.numeric import quiet
from ..stats.notation import measured, needs_exponent
from .export import Table
from .handling import (
    for_each_entry,
    require_own_answer,
    short_reason,
    verdict,
    with_run_labels,
    witness_error,
)
from .labels import holds


@quiet
def table(result: xr.Dataset) -> pd.DataFrame:
    """A row for each parameter point and observable: the value as -0.5999(3), the verdict, and a short reason.

    `imaginary` is the value's imaginary part. `confirmed` is the error, in each part, of the witness that agreed
    with a Langevin result, or "no" if there was none. For `measure_lines` the rows are the lines; for `pilot`
    they have their `gain` too.

    Joined runs also get a column for each fixed parameter, `method` or `seed` in which they differ.

    The table's `to_csv` and `to_latex(escape=True)` write it out; `result.reason` has the full reasons.
    """
    if not holds(result, "reliable reason"):
        raise TypeError("table takes the dataset that a method returns, with its `reliable` and `reason`.")
    require_own_answer(result)
    runs = with_run_labels(verdict(result, ["part"]))
    columns: dict[str, Any] = {}
    if "gain" in result:
        columns["gain"] = result.gain.round(2)
    if "value" in result:
        # The whole table has one notation.
        exponent = any(map(needs_exponent, result.value.values.flat, result.error.values.flat))
        text = for_each_entry(measured, result.value, result.error, exponent)
        if text.sizes.get("part") == 2:
            columns["value"] = text.sel(part="re", drop=True)
            columns["imaginary"] = text.sel(part="im", drop=True)
        else:
            if "im" in np.ravel(text.coords.get("part")):
                columns["part"] = "im"
            columns["value"] = text.isel(part=0, missing_dims="ignore").drop_vars("part", errors="ignore")
    columns |= {"reliable": runs.reliable, "reason": short_reason(result, runs.reason)}
    if "value" in result and (error := witness_error(result)) is not None:
        columns["confirmed"] = _confirmed(error).where(runs.reliable, "no")
    small = xr.Dataset(columns)
    if "observable" in small.coords and not small.observable.dims:
        small = small.expand_dims("observable")
    if not small.dims:
        small = small.expand_dims("row")
    frame = small.to_dataframe(sorted(small.dims, key=lambda dim: dim == "observable"))
    return Table(frame[[*frame.columns.drop(columns), *columns]])


def _confirmed(error: xr.DataArray) -> xr.DataArray:
    """The witness's error in each part, as "±0.003, ±0.0002i"; or "no" if it had no number."""
    has_numbers = error < np.inf
    unit = xr.where(error.coords.get("part", "") == "im", "i", "")
    words = for_each_entry("±{:.1g}{}".format, error, unit)
    if "part" in error.dims:
        has_numbers = has_numbers.all("part")
        words = for_each_entry(", ".join, words, input_core_dims=[["part"]])
    return words.where(has_numbers, "no").drop_vars("part", errors="ignore")
