"""Label a method's numbers as a dataset."""

import logging
from collections.abc import Mapping, Sequence
from functools import cache
from importlib import metadata
from operator import attrgetter
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from ..kernels.layout import EDGES
from ..sampling.plan import DT, TIME
from ..sampling.runs import Run
from ..sampling.settings import Settings
from ..stats.replicas import Estimate, error, parts
from ..verdict.checks import names
from ..verdict.evidence import Testimony
from .problem import Problem

_FIRST = ("value", "error", "reliable", "reason")
_SIZED = ("f_mean", "g_mean", "a_g", "ab_covariance")  # these grow with the size of f
_LARGEST_SCALE = 500  # leaves room for an average that is exp(±200) times that size

LOG = logging.getLogger("modsign")

T = TypeVar("T")
Grid = list[list[T]]  # a row for each parameter point


class Result:
    """A dataset in the making. Whatever is added has one entry for each point of the sweep, then `dims`."""

    def __init__(self, method: str, problem: Problem, **attributes: Any) -> None:
        model, self.sweep = problem.model, problem.sweep
        self.log_scales = np.array([case.log_scale for case in problem.cases])
        self.variables: dict[str, xr.Variable] = {}
        self.coords: dict[str, Any] = {"observable": list(problem.observables), "part": ["re", "im"]}
        self.coords |= self.sweep.axes | problem.coords
        self.attrs = {
            "method": method,
            "action": str(model.action),
            "f": str(model.f),
            "variables": ", ".join(x.name for x in model.variables),
            "fixed_parameters": ", ".join(f"{name}={value}" for name, value in self.sweep.fixed.items()),
            **_versions(),
            **attributes,
        }

    def add(self, name: str, rows: Any, *dims: str) -> None:
        """Add a variable, unless a swept parameter has its name."""
        if name not in self.coords:
            self.variables[name] = self.sweep.variable(rows, *dims)

    def add_mean(self, name: str, replicas: Any, *dims: str) -> None:
        """Add the mean and the error of complex replicas."""
        both = parts(np.asarray(replicas), -2)
        self.add(name, both.mean(-1), *dims, "part")
        self.add(_named(name, "error"), error(both), *dims, "part")

    def add_estimates(
        self, name: str, rows: Grid[Estimate], dim: str = "observable", ends: bool = True
    ) -> None:
        """Add values with their errors and, if `ends`, their intervals."""
        for field in Estimate._fields if ends else ("value", "error"):
            self.add(_named(name, field), table(rows, field), dim, "part")

    def add_witness(self, heard: Sequence[Testimony | None]) -> None:
        """Add what the witness found: no value and an infinite error where it was not asked."""
        shape = len(self.coords["observable"]), 2
        for name, silence in (("witness", np.nan), ("witness_error", np.inf)):
            rows = [getattr(one, name) if one else np.full(shape, silence) for one in heard]
            self.add(name, rows, "observable", "part")

    def add_runs(self, runs: Sequence[Run], settings: Settings, *dims: str) -> None:
        """Add the protocol, and each run's histogram, samples and zeros. `runs` go by point, then by `dims`."""
        counts = np.array([run.histogram for run in runs])
        filled = np.flatnonzero(counts.any(0))
        kept = slice(filled[0], filled[-1] + 1)
        lower, upper = EDGES[:-1][kept], EDGES[1:][kept]
        self.coords["drift"] = np.where(np.isfinite(upper), (lower + upper) / 2, lower)
        self.coords |= {"drift_lower": ("drift", lower), "drift_upper": ("drift", upper)}

        def add(name: str, rows: Any, *own: str) -> None:
            shape = len(self.sweep.points), *[-1] * len(dims), *np.shape(rows)[1:]
            self.add(name, np.reshape(rows, shape), *dims, *own)

        add("drift_count", counts[:, kept], "drift")
        add("samples", [parts(run.cloud) for run in runs], "sample", "part")
        add("zeros", [parts(run.zeros) for run in runs], "zero", "part")
        add("step", [run.schedule.step for run in runs])
        unit, seed = max(run.unit for run in runs), settings.seed
        self.attrs |= {
            "time": float(settings.time or TIME * unit),
            "dt": float(settings.dt or DT * unit),
            "scheme": settings.scheme if runs[0].schedule.step else "metropolis",
            "seed": seed if seed < 2**63 else str(seed),  # netCDF has no longer integers
            "control_variates": int(bool(settings.control_variates)),
            "adaptive": int(bool(settings.adaptive)),
            "replicas": settings.replicas,
        }

    def dataset(self, reasons: Any, *dims: str) -> xr.Dataset:
        """The result, with its verdict. Logs one line if a whole point is unreliable."""
        self.add("reliable", np.equal(reasons, ""), *dims)
        self.add("reason", reasons, *dims)
        if sized := [name for name in self.variables if name.startswith(_SIZED)]:
            # They get f's size back. Where a float cannot hold it, it is recorded instead.
            left = np.where(abs(self.log_scales) > _LARGEST_SCALE, self.log_scales, 0)
            self.add("log_scale", left)
            size = self.sweep.variable(np.exp(self.log_scales - left))
            self.variables |= {name: self.variables[name] * size for name in sized}
        # A warning would raise in a program that makes them errors.
        if not dims and (failed := list(filter(None, reasons))):
            where = f" at {len(failed)} of {len(reasons)} points" * (len(reasons) > 1)
            message = "modsign: %s is not reliable%s: %s. See .reason."
            LOG.warning(message, self.attrs["method"], where, names(" ".join(failed)))
        first = {name: self.variables[name] for name in _FIRST if name in self.variables}
        return xr.Dataset(first | self.variables, self.coords, self.attrs)


def table(rows: Grid[Any], field: str) -> np.ndarray:
    """One named field of every entry."""
    return np.array([[attrgetter(field)(entry) for entry in row] for row in rows])


def _named(name: str, field: str) -> str:
    return field if name == "value" else name if field == "value" else f"{name}_{field}"


@cache
def _versions() -> Mapping[str, str]:
    """Those of the packages whose arithmetic is in a result."""
    packages = "modsign", "numba", "numpy", "scipy", "sympy"
    return {f"{name}_version": metadata.version(name) for name in packages}
