"""A result as a small table to read."""

import numpy as np
import pandas as pd
import xarray as xr

from ..stats.notation import measured
from ..verdict.checks import names


def table(result: xr.Dataset) -> pd.DataFrame:
    """A row for each parameter point and observable: the value as -0.5999(3), the verdict, and a short reason.

    `imaginary` is the value's imaginary part. For `pilot` the rows are the candidates, with their `gain`.
    The table's `to_csv` and `to_latex(escape=True)` write it out; `result.reason` has the full reasons.
    """
    if not isinstance(result, xr.Dataset) or not {"reliable", "reason"} <= set(result):
        raise TypeError("table takes the dataset that a method returns, with its `reliable` and `reason`.")
    columns = {"gain": result["gain"].round(2)} if "gain" in result else {}
    if "value" in result:
        text = xr.apply_ufunc(np.vectorize(measured, otypes=[object]), result.value, result.error)
        parts = text.transpose("part", ...) if "part" in text.dims else [text]
        labels = zip(("value", "imaginary"), parts, strict=False)
        columns = {label: part.drop_vars("part", errors="ignore") for label, part in labels}
    short = xr.apply_ufunc(np.vectorize(names, otypes=[object]), result.reason)
    small = xr.Dataset(columns | {"reliable": result.reliable, "reason": short})
    if "observable" in small.coords and "observable" not in small.dims:
        small = small.expand_dims("observable")
    order = sorted(small.dims, key=lambda dim: dim == "observable")
    frame = small.to_dataframe(order) if order else small.expand_dims("row").to_dataframe()
    return frame[[*(name for name in frame if name not in small.data_vars), *small.data_vars]]
