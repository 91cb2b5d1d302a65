"""Doi and Tsutsui's multi-modification method for the sign problem. Plots are in `modsign.plot`."""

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
