"""A result as a small table to read."""

import re
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from ..model.numeric import quiet
from ..sampling.settings import SCHEMES
from ..stats.notation import measured, needs_exponent
from ..verdict.faults import Check
from .export import Table
from .labels import holds

_CHECK_NAMES = re.compile("|".join(re.escape(check.label) for check in Check))
_written = partial(xr.apply_ufunc, vectorize=True, output_dtypes=[object])  # a text for each entry


@quiet
def table(result: xr.Dataset) -> pd.DataFrame:
    """A row for each parameter point and observable: the value as -0.5999(3), the verdict, and a short reason.

    `imaginary` is the value's imaginary part. `confirmed` is the error, in each part, of the witness that agreed
    with a Langevin result, or "no" if there was none. For `pilot` the rows are the candidates, with their `gain`.

    The table's `to_csv` and `to_latex(escape=True)` write it out; `result.reason` has the full reasons.
    """
    if not holds(result, "reliable reason"):
        raise TypeError("table takes the dataset that a method returns, with its `reliable` and `reason`.")
    columns = {}
    if "gain" in result:
        columns["gain"] = result.gain.round(2)
    if "value" in result:
        exponent = any(map(needs_exponent, result.value.values.flat, result.error.values.flat))
        text = _written(measured, result.value, result.error, exponent)  # one notation for the whole table
        parts = text.transpose("part", ...) if "part" in text.dims else [text]
        for label, part in zip(("value", "imaginary"), parts, strict=False):
            columns[label] = part.drop_vars("part", errors="ignore")
    columns |= {"reliable": result.reliable, "reason": _written(checks_named, result.reason)}
    is_langevin = result.attrs.get("scheme") in SCHEMES and "step" in result  # not a cut-down result
    if "value" in result and ("witness_error" in result or is_langevin):
        columns["confirmed"] = _confirmed(result)
    small = xr.Dataset(columns)
    if "observable" in small.coords and not small.observable.dims:
        small = small.expand_dims("observable")
    if not small.dims:
        small = small.expand_dims("row")
    frame = small.to_dataframe(sorted(small.dims, key=lambda dim: dim == "observable"))
    return Table(frame[[*frame.columns.drop(columns), *columns]])


def _confirmed(result: xr.Dataset) -> xr.DataArray:
    """The witness's error in each part, as "±0.003, ±0.0002i"; or "no" if it had no number or the result failed."""
    error = result.get("witness_error", xr.full_like(result.error, np.inf))
    has_numbers = error < np.inf
    words = _written("±{:.1g}{}".format, error, xr.where(error.coords.get("part", "") == "im", "i", ""))
    if "part" in error.dims:
        has_numbers = has_numbers.all("part")
        words = _written(", ".join, words, input_core_dims=[["part"]])
    return words.where(result.reliable & has_numbers, "no").drop_vars("part", errors="ignore")


def checks_named(reason: str) -> str:
    """A reason cut down to the names of its checks, for display. A stored dataset has only the words."""
    return ", ".join(dict.fromkeys(_CHECK_NAMES.findall(reason)))
