"""Doi and Tsutsui's multi-modification method for the sign problem. Plots are in `modsign.plot`."""

from importlib import import_module
from types import ModuleType

from . import fingerprint
from .methods.contour import contour
from .methods.exact import exact
from .methods.langevin import langevin
from .methods.modification import direct_modification, multi_modification
from .methods.pilot import pilot
from .methods.reweighting import reweighting
from .methods.table import table
from .model.formulas import det
from .model.integrand import Model
from .netcdf import load, save

fingerprint.confirm()

__all__ = [
    "Model",
    "contour",
    "det",
    "direct_modification",
    "exact",
    "langevin",
    "load",
    "multi_modification",
    "pilot",
    "reweighting",
    "save",
    "table",
]


def __getattr__(name: str) -> ModuleType:
    if name != "plot":  # which is imported on first use, as matplotlib is slow to load
        raise AttributeError(f"module 'modsign' has no attribute {name!r}")
    return import_module(".plot", __name__)
