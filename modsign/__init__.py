"""Doi and Tsutsui's multi-modification method for the sign problem. Plots are in `modsign.plot`."""

import importlib as _importlib
from importlib import metadata as _metadata
from types import ModuleType as _Module

from . import fingerprint
from .methods.contour import contour
from .methods.exact import exact
from .methods.langevin import langevin
from .methods.reweighting import reweighting
from .model.formulas import det
from .model.integrand import Model
from .modification.intersect import intersect
from .modification.methods import direct_modification, measure_lines, multi_modification
from .modification.pilot import pilot
from .netcdf import load, save
from .results.derive import derive
from .results.f_mean import f_mean
from .results.table import table

fingerprint.confirm()

__version__ = _metadata.version("modsign")

__all__ = [
    "Model",
    "contour",
    "derive",
    "det",
    "direct_modification",
    "exact",
    "f_mean",
    "intersect",
    "langevin",
    "load",
    "measure_lines",
    "multi_modification",
    "pilot",
    "reweighting",
    "save",
    "table",
]
_ON_FIRST_USE = ["gaussian", "plot"]  # matplotlib is slow to load


def __getattr__(name: str) -> _Module:
    if name not in _ON_FIRST_USE:
        raise AttributeError(f"module 'modsign' has no attribute {name!r}")
    return _importlib.import_module(f".{name}", __name__)


def __dir__() -> list[str]:
    return [*__all__, *_ON_FIRST_USE, "__version__"]
