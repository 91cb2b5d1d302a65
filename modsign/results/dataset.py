"""Label a method's numbers as a dataset."""

import logging
import re
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from importlib import metadata
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from ..kernels.layout import EDGES
from ..sampling.problem import Problem
from ..sampling.runs import Run
from ..sampling.schedule import time_and_step
from ..sampling.settings import Settings
from ..stats.replicas import UNKNOWN, Estimate, Mean, covariance_matrix, mean, parts
from ..survey.singularities import zeros
from ..survey.survey import shape_of
from ..verdict.faults import Faults, reason
from .labels import DIMS, SECOND_DIMS
from .table import checks_named

_FIRST = ("value", "error", "reliable", "reason")
_SIZED = re.compile(
    "(f_mean|g_mean|a_g|ab_covariance)(_error|_lower|_upper)?"
)  # these grow with the size of f
_LARGEST_SCALE = 500  # leaves room for an average that is exp(±200) times that size

LOG = logging.getLogger("modsign")

T = TypeVar("T")
Grid = list[list[T]]  # a row for each parameter point


class Result:
    """A dataset in the making. Whatever is added has one entry for each point of the sweep, then `dims`."""

    def __init__(self, method: str, problem: Problem, **attributes: Any) -> None:
        model = problem.model
        self.sweep = problem.sweep
        self.log_scales = np.array([case.log_scale for case in problem.cases])
        self.variables: dict[str, xr.Variable] = {}
        self.coords: dict[str, Any] = {
            "observable": list(problem.observables),
            "part": ["re", "im"],
            **self.sweep.axes,
            **problem.coords,
        }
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
        value, error = mean(np.asarray(replicas))
        self.add(name, value, *dims, "part")
        self.add(_named(name, "error"), error, *dims, "part")

    def add_estimates(
        self,
        name: str,
        rows: Grid[Estimate],
        dim: str = "observable",
        fields: Sequence[str] = Estimate._fields,
    ) -> None:
        """Add values, errors and intervals, or just the first few of those."""
        for field, values in zip(fields, np.moveaxis(np.array(rows), 2, 0), strict=False):
            self.add(_named(name, field), values, dim, "part")

    def add_covariance(self, replicas: Sequence[np.ndarray] | np.ndarray) -> None:
        """Add the covariance of the values, whose `replicas[observable, replica]` are given for each point."""
        if not set(SECOND_DIMS).isdisjoint(self.coords):  # a parameter has that name
            return
        errors = self.variables["error"].transpose(..., *DIMS).values.reshape(len(replicas), -1, 2)
        self.add("covariance", list(map(covariance_matrix, replicas, errors)), *DIMS, *SECOND_DIMS)
        for first, second in zip(DIMS, SECOND_DIMS, strict=True):
            self.coords[second] = self.coords[first]

    def add_witness(self, witnesses: Sequence[Mean | None]) -> None:
        """Add what the witness found: no value and an infinite error where it was not asked."""
        count = len(self.coords["observable"])
        silent = Mean(np.tile(UNKNOWN.value, (count, 1)), np.tile(UNKNOWN.error, (count, 1)))
        value, error = np.swapaxes([witness or silent for witness in witnesses], 0, 1)
        self.add("witness", value, "observable", "part")
        self.add("witness_error", error, "observable", "part")

    def add_runs(self, runs: Sequence[Run], settings: Settings, *dims: str) -> None:
        """Add the protocol, and each run's histogram, samples and zeros. `runs` go by point, then by `dims`."""
        counts = np.array([run.histogram for run in runs])
        filled = np.flatnonzero(counts.any(0))
        kept = np.arange(filled[0], filled[-1] + 1)
        lower = EDGES[kept]
        upper = EDGES[kept + 1]
        self.coords["drift"] = np.where(np.isfinite(upper), (lower + upper) / 2, lower)
        self.coords |= {"drift_lower": ("drift", lower), "drift_upper": ("drift", upper)}
        points = len(self.sweep.points)

        def add(name: str, rows: Any, *own: str) -> None:
            self.add(name, np.split(np.asarray(rows), points) if dims else rows, *dims, *own)

        requests = [run.request for run in runs]
        add("drift_count", counts[:, kept], "drift")
        add("samples", [parts(_samples(run)) for run in runs], "sample", "part")
        add("zeros", [parts(zeros(each.model, each.point)) for each in requests], "zero", "part")
        add("step", [run.schedule.step for run in runs])
        unit = max(shape_of(each.model, each.point).unit for each in requests)
        time, step = time_and_step(settings, unit)
        seed = settings.seed
        self.attrs |= {
            "time": time,
            "dt": step,
            "scheme": settings.scheme if runs[0].schedule.step else "metropolis",
            "seed": seed if seed < 2**63 else str(seed),  # netCDF has no longer integers
            "control_variates": 1 if settings.control_variates else 0,  # nor truth values
            "adaptive": 1 if settings.adaptive else 0,
            "replicas": settings.replicas,
        }

    def dataset(self, faults: Sequence[Faults]) -> xr.Dataset:
        """The result, with the verdict on each point. Logs one line if any is unreliable."""
        reasons = [reason(own, self.attrs["method"]) for own in faults]
        log_failures(self.attrs["method"], reasons)
        return self.with_reasons(reasons)

    def with_reasons(self, reasons: Any, *dims: str) -> xr.Dataset:
        """The result, reliable wherever the reason is empty."""
        self.add("reliable", np.equal(reasons, ""), *dims)
        self.add("reason", reasons, *dims)
        if sized := [name for name in self.variables if _SIZED.fullmatch(name)]:
            # They get f's size back. Where a float cannot hold it, it is recorded instead.
            recorded = np.where(abs(self.log_scales) > _LARGEST_SCALE, self.log_scales, 0)
            self.add("log_scale", recorded)
            size = self.sweep.variable(np.exp(self.log_scales - recorded))
            for name in sized:
                self.variables[name] = self.variables[name] * size
        first = {name: self.variables[name] for name in _FIRST if name in self.variables}
        return xr.Dataset(first | self.variables, self.coords, self.attrs)


def log_failures(method: str, reasons: Sequence[str]) -> None:
    """One line for a call with any unreliable point. A warning would raise in a program that makes them errors."""
    if failed := list(filter(None, reasons)):
        where = f" at {len(failed)} of {len(reasons)} points" if len(reasons) > 1 else ""
        message = "modsign: %s is not reliable%s: %s. See .reason."
        LOG.warning(message, method, where, checks_named(" ".join(failed)))


def each_of(grid: Grid[T], function: Callable[[T], Any]) -> Grid[Any]:
    """`function` of every entry."""
    return [list(map(function, row)) for row in grid]


def _samples(run: Run) -> np.ndarray:
    """The first variable's samples where they lie in the complex plane; an angle's within one turn."""
    z = run.cloud
    if shift := run.request.sampler.shift:
        z = z + 1j * shift[0]
    if run.request.model.periodic[0]:
        turn = 2 * np.pi
        with np.errstate(invalid="ignore"):  # a replica may have diverged
            z = z - turn * np.round(z.real / turn)
    return z


def _named(name: str, field: str) -> str:
    """The names run: value, error, lower; but f_mean, f_mean_error, f_mean_lower."""
    if name == "value":
        return field
    return name if field == "value" else f"{name}_{field}"


@cache
def _versions() -> Mapping[str, str]:
    """Those of the packages whose arithmetic is in a result."""
    packages = "modsign", "numba", "numpy", "scipy", "sympy"
    return {f"{name}_version": metadata.version(name) for name in packages}
