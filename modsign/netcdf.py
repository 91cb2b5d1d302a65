"""Save and load datasets as netCDF files that plain xarray opens too."""

import io
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .files import write_atomically

FORMAT_VERSION = 1
_VERSION = "modsign_format"
_COMPLEX = "modsign_complex"  # marks a variable of complex numbers, stored as their text
# Any other word after the last dot promises another format. Digits, as in "alpha1.5" or "run.v2", promise none.
_EXTENSION = r"\.([a-z]+|bz2|7z|lz4)"
_HONEST = ".nc .netcdf .cdf .ncdf .hdf .bak .backup .copy .new .old .orig .part .partial .temp .tmp"


def save(dataset: xr.Dataset, path: str | Path) -> None:
    """Write `dataset` to `path`. If that fails, a file already there is unharmed."""
    if not isinstance(dataset, xr.Dataset):
        raise TypeError(f"save takes a dataset and then a path, but got a {type(dataset).__name__} first.")
    suffix = Path(path).suffix.lower()
    if re.fullmatch(_EXTENSION, suffix) and suffix not in _HONEST.split():
        raise ValueError(
            f"save writes netCDF, not {suffix}; end the name in .nc. For a table, use "
            "modsign.table(result).to_csv(path), and for a picture modsign.plot.save."
        )
    if any(index.nlevels > 1 for index in dataset.indexes.values()):
        raise ValueError("netCDF cannot hold a stacked dimension; call unstack or reset_index first.")
    stored = dataset.drop_encoding().assign_attrs(_storable(dataset.attrs) | {_VERSION: FORMAT_VERSION})
    for name, variable in dataset.variables.items():
        values = variable.values
        attrs = _storable(variable.attrs)
        if variable.dtype.kind == "c":
            values = values.astype(str)
            attrs[_COMPLEX] = 1
        elif variable.dtype.kind == "O":  # masking and joining put NaN among text and truth values
            is_text = any(isinstance(entry, str) for entry in values.flat)
            values = variable.fillna("").values.astype(str) if is_text else np.array(values.tolist())
        stored[name] = variable.dims, values, attrs
    contents = bytes(stored.to_netcdf(engine="h5netcdf"))
    write_atomically(path, contents)


def _storable(attrs: Mapping[Any, Any]) -> dict[Any, Any]:
    """Attributes as netCDF can hold them. It has no truth values, so those become 1 and 0."""
    storable = {}
    for name, value in attrs.items():
        array = np.asarray(value)
        if array.dtype.kind not in "biufUS" or array.ndim > 1:
            raise TypeError(
                f"netCDF cannot hold the attribute {name!r}; make it text, a real number or a flat list of those."
            )
        if array.dtype == bool:
            value = array.astype(int)
        storable[name] = array.tolist() if array.dtype.kind == "U" else value  # nor NumPy's own text
    return storable


def load(path: str | Path) -> xr.Dataset:
    """Read a dataset that `save` wrote. The file is read whole and left closed."""
    contents = io.BytesIO(Path(path).expanduser().read_bytes())
    try:
        dataset = xr.load_dataset(contents, engine="h5netcdf")
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise ValueError(f"{path} is damaged or is not a netCDF-4 file; make it again.") from error
    version = dataset.attrs.pop(_VERSION, None)
    if not isinstance(version, int | np.integer):
        raise ValueError(f"{path} was not written by modsign.save; open it with xarray.open_dataset.")
    if version > FORMAT_VERSION:
        raise ValueError(
            f"{path} has format version {version}, from a newer modsign; this one reads up to "
            f"version {FORMAT_VERSION}. Upgrade modsign to open it."
        )
    for name, variable in dict(dataset.variables).items():
        if variable.attrs.pop(_COMPLEX, None):
            numbers = variable.values.astype(str).astype(complex)
            dataset[name] = variable.dims, numbers, variable.attrs
    # Before version 0.5, a result did not count its lines.
    dim = dataset.attrs.get("line_dimension")
    if dim and "used" in dataset and not dataset.used.attrs:
        dataset.used.attrs = {"line_dimension": dim, "lines": dataset.sizes.get(dim, 1)}
    return dataset.drop_encoding()
