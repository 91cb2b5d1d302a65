"""Doi and Tsutsui's multi-modification method for the sign problem. Plots are in `modsign.plot`."""

from importlib import import_module
from types import ModuleType

from .candidates import pilot
from .methods import langevin, reweighting
from .model import Model
from .modification import direct_modification, multi_modification
from .quadrature import exact
from .storage import load, save

__all__ = [
    "Model",
    "direct_modification",
    "exact",
    "langevin",
    "load",
    "multi_modification",
    "pilot",
    "reweighting",
    "save",
]


def __getattr__(name: str) -> ModuleType:
    if name != "plot":  # which is imported on first use, as matplotlib is slow to load
        raise AttributeError(f"module 'modsign' has no attribute {name!r}")
    return import_module(".plot", __name__)
