"""Save and load datasets as netCDF files that plain xarray opens too."""

import io
from pathlib import Path

import numpy as np
import xarray as xr

from .files import write_atomically

FORMAT_VERSION = 1
_VERSION = "modsign_format"
_COMPLEX = "modsign_complex"  # marks a variable of complex numbers, stored as their text
_OTHER_FORMATS = """
    .csv .tsv .txt .md .tex .html .json .xml .yaml .yml .xls .xlsx .ods .parquet .feather .npy .npz .mat .pkl
    .pickle .zarr .zip .gz .bz2 .xz .png .jpg .jpeg .svg .pdf .eps .py .ipynb
"""


def save(dataset: xr.Dataset, path: str | Path) -> None:
    """Write `dataset` to `path`. If that fails, a file already there is unharmed."""
    if not isinstance(dataset, xr.Dataset):
        raise TypeError(f"save takes a dataset and then a path, but got a {type(dataset).__name__} first.")
    if (suffix := Path(path).suffix.lower()) in _OTHER_FORMATS.split():
        raise ValueError(
            f"save writes netCDF, not {suffix}; end the name in .nc. For a table, use "
            "result[['value', 'error', 'reliable']].to_dataframe(), and for a picture modsign.plot.save."
        )
    stored = dataset.drop_encoding().assign_attrs({_VERSION: FORMAT_VERSION})
    for name, variable in dataset.variables.items():
        if variable.dtype.kind == "c":
            stored[name] = variable.dims, variable.values.astype(str), {**variable.attrs, _COMPLEX: 1}
    write_atomically(Path(path).expanduser(), bytes(stored.to_netcdf(engine="h5netcdf")))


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
            dataset[name] = variable.dims, variable.values.astype(str).astype(complex), variable.attrs
    return dataset.drop_encoding()
