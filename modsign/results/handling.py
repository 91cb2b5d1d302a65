"""Read a result that may have been joined with others, selected or masked.

`xr.concat` keeps only the first dataset's attributes, so each point also holds what made it in variables. They are
no coordinates, as xarray refuses to merge arrays whose coordinates differ, and can be told to keep the first's.
`where` puts NaN into every variable, the verdict included, and gives each the dimensions of its condition.
"""

import ast
import re
from collections.abc import Collection
from functools import lru_cache, partial
from typing import Any

import numpy as np
import xarray as xr

from ..model.formulas import canonical
from ..sampling.settings import SCHEMES
from ..verdict.faults import CHECKS, checks_named
from .labels import DIMS, SECOND_DIMS, is_reserved

# Each of these variables repeats an attribute. The names "method" and "seed" stay free for users' own dimensions.
RECORD = {"run_method": "method", "run_seed": "seed", "fixed_parameters": "fixed_parameters"}
_SEVERAL = "; "
_SINGLE_PRECISION = 1e-6

for_each_entry = partial(xr.apply_ufunc, vectorize=True, output_dtypes=[object])


def distinct(values: Any) -> list[Any]:
    """Each value once, without those that are masked or empty."""
    once = dict.fromkeys(np.ravel(values).tolist())
    return [value for value in once if value == value and value != ""]


def verdict(result: xr.Dataset, over: Collection[str]) -> xr.Dataset:
    """`reliable`, `reason` and the record of each point, with their entries merged `over` these dimensions."""
    merged = {}
    for name, array in result.data_vars.items():
        if name in ("reliable", "reason", "call", *RECORD):
            dims = [dim for dim in over if dim in array.dims]
            merged[name] = for_each_entry(_merged, array, input_core_dims=[dims]) if dims else array
    merged["reliable"] = merged["reliable"] == 1
    merged["reason"] = merged["reason"].fillna("")
    return xr.Dataset(merged).drop_vars(over, errors="ignore")


def failed_at_each_point(result: xr.Dataset) -> xr.DataArray:
    """`failed` for any observable, with every check. None has failed in a result that lacks the variable."""
    none = xr.DataArray(np.zeros(CHECKS.size, bool), {"check": CHECKS})
    failed = result.get("failed", none) == 1
    failed = failed.any({*DIMS, *SECOND_DIMS}.intersection(failed.dims))
    return failed.drop_vars([*DIMS, *SECOND_DIMS], errors="ignore").reindex_like(none, fill_value=False)


def short_reason(result: xr.Dataset, reason: xr.DataArray) -> xr.DataArray:
    """The names of the checks that failed. Where the result does not hold them, its whole `reason`."""
    names = for_each_entry(checks_named, failed_at_each_point(result), input_core_dims=[["check"]])
    return xr.where(names == "", reason, names)


def line_dimension(result: xr.Dataset) -> Any:
    """The name of the dimension along which a result's lines lie."""
    return result.attrs.get("line_dimension") or result.a_g.dims[0]


def is_of_other_lines(result: xr.Dataset) -> bool:
    """Whether lines were dropped, masked or pooled since the result's answer was found."""
    made_from = result.get("used", result).attrs
    if "lines" not in made_from or "value" not in result:
        return False
    dim = made_from["line_dimension"]
    is_pooled = "replica" in result.indexes and result.indexes["replica"].has_duplicates
    return result.sizes.get(dim, 1) < made_from["lines"] or dim in result.value.dims or is_pooled


def require_own_answer(result: xr.Dataset) -> None:
    """Refuse to pass off an answer as that of other lines."""
    if is_of_other_lines(result):
        raise ValueError(
            "This result's lines were selected or pooled, but its answer is still that of the old ones. "
            "For their own answer, call modsign.intersect on it."
        )


def _merged(values: np.ndarray) -> Any:
    """The one value that they share, or else a text that lists them."""
    different = distinct(values) or [np.nan]
    return _SEVERAL.join(map(str, different)) if len(different) > 1 else different[0]


def witness_error(result: xr.Dataset) -> xr.DataArray | None:
    """It is infinite for a Langevin result that had no witness, and None for a result that needs none."""
    is_langevin = result.attrs.get("scheme") in SCHEMES and "step" in result  # not a cut-down result
    return result.get("witness_error", xr.full_like(result.error, np.inf) if is_langevin else None)


@lru_cache(maxsize=1024)
def fixed_in(text: object) -> dict[str, complex]:
    """The values in one `fixed_parameters`. There are none in one that is masked, or merged from several."""
    if not isinstance(text, str) or _SEVERAL in text:
        return {}
    return {name: ast.literal_eval(value) for name, value in re.findall(r"(\w+)=([^,]+)", text)}


def fixed_parameters(result: xr.Dataset) -> dict[str, xr.DataArray]:
    """Each fixed parameter's value at every point; NaN at a point whose run has none."""
    texts = result.get("fixed_parameters", xr.DataArray())
    names = {name: None for text in distinct(texts) for name in fixed_in(text)}
    found = {}
    for name in names:
        values = [fixed_in(text).get(name, np.nan) for text in texts.values.flat]
        found[name] = texts.copy(data=np.reshape(values, texts.shape))
        _require_own_labels(name, found[name], result)
    return found


def _require_own_labels(name: str, fixed: xr.DataArray, result: xr.Dataset) -> None:
    """xarray gives a run that lacks a coordinate the one of the runs that it is joined to."""
    for label, coord in result.coords.items():
        is_its_label = canonical(str(label)) == canonical(name) and coord.dtype.kind in "iufc"
        if is_its_label and (abs(coord - fixed) > _SINGLE_PRECISION * abs(fixed)).any():
            raise ValueError(
                f"A run that held {name} fixed is labelled with another value of it. To join a run to a sweep, "
                f"give it {name} as a list of one value, or use expand_dims({label}=[...]); then join along {label}."
            )


def with_run_labels(result: xr.Dataset) -> xr.Dataset:
    """The result with a coordinate for each of `method`, `seed` and the fixed parameters in which its runs differ."""
    labels: dict[str, Any] = {"method": result.get("run_method"), "seed": result.get("run_seed")}
    for name, label in (labels | fixed_parameters(result)).items():
        if len(distinct(label)) > 1 and name not in result.variables and not is_reserved(name):
            result = result.assign_coords({name: _narrowed(label.variable)})
    return result


def _narrowed(label: xr.Variable) -> xr.Variable:
    """Without the dimensions along which it does not change."""
    dtype = label.dtype
    for dim in label.dims:
        merged = for_each_entry(_merged, label, input_core_dims=[[dim]])
        if _SEVERAL not in "".join(map(str, merged.values.flat)):
            label = merged
    return label.astype(dtype)
