"""Label a method's numbers as a dataset."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from importlib import metadata
from typing import Any

import numpy as np
import xarray as xr

from ..kernels.layout import EDGES
from ..model.numeric import quiet
from ..sampling.progress import LOG
from ..sampling.runs import Run
from ..sampling.schedule import time_and_step
from ..sampling.settings import Settings
from ..stats.replicas import Estimate, Mean, covariance_matrix, mean, parts, stacked
from ..survey.singularities import zeros
from ..survey.survey import shape_of
from ..verdict.faults import Faults, reason
from .labels import DIMS, RESERVED, SECOND_DIMS
from .problem import Problem
from .table import checks_named

_FIRST = ("value", "error", "reliable", "reason")
_PARTS = ["re", "im"]
_LARGEST_SCALE = 500  # leaves room for an average that is exp(±200) times that size


class Result:
    """A dataset in the making. Whatever is added has one entry for each point of the sweep, then `dims`."""

    def __init__(self, method: str, problem: Problem, **attributes: Any) -> None:
        model = problem.model
        self.problem = problem
        self.sweep = problem.sweep
        self.variables: dict[str, Any] = dict.fromkeys(_FIRST)  # which keeps their places
        self.observables = list(problem.observables)
        self.coords: dict[str, Any] = {"observable": self.observables, "part": _PARTS, **self.sweep.axes}
        self.attrs = {
            "method": method,
            "action": str(model.action),
            "f": str(model.f),
            "variables": ", ".join(x.name for x in model.variables),
            "fixed_parameters": ", ".join(f"{name}={value}" for name, value in self.sweep.fixed.items()),
            **_versions(),
            **attributes,
        }

    def add(self, name: str, rows: Any, *dims: str, unit: Any = None) -> None:
        """Add a variable. `rows` are in a `unit` for each point, if one is given."""
        data = np.moveaxis(rows, 0, -1)
        if unit is not None:
            data = data * unit
        *own_shape, _ = data.shape
        sweep_shape = [axis.size for axis in self.sweep.axes.values()]
        self.variables[name] = (*dims, *self.sweep.axes), data.reshape((*own_shape, *sweep_shape))

    def f_unit(self, log_factor: Any = 0) -> np.ndarray:
        """At each point, the unit in which the runs have f. Where a float cannot hold it, it is recorded instead."""
        log_scales = np.add([case.log_scale for case in self.problem.cases], log_factor)
        recorded = np.where(abs(log_scales) > _LARGEST_SCALE, log_scales, 0)
        self.add("log_scale", recorded)
        return np.exp(log_scales - recorded)

    def add_estimate(self, name: str, estimate: Mean | Estimate, *dims: str, unit: Any = None) -> None:
        """Add values with their errors, and their intervals if they have any: as f_mean, f_mean_error and so on."""
        for field, rows in estimate._asdict().items():
            self.add(f"{name}_{field}".removesuffix("_value"), rows, *dims, "part", unit=unit)

    def add_values(self, estimate: Mean | Estimate, replicas: Any) -> None:
        """Add `value`, `error` and so on, and the covariance that their `replicas[observable, replica]` give."""
        for field, rows in estimate._asdict().items():
            self.add(field, rows, *DIMS)
        # There is no covariance if a parameter has the name of one of its dimensions.
        if {*self.sweep.axes, *self.problem.coords}.isdisjoint(SECOND_DIMS):
            matrices = list(map(covariance_matrix, replicas, estimate.error))
            self.add("covariance", matrices, *DIMS, *SECOND_DIMS)
            self.coords |= {"observable2": self.observables, "part2": _PARTS}

    def add_replicas(self, replicas: Any, halves: Any) -> None:
        """Add the values of each replica, `[observable, replica]`, and of each half, `[half, observable, replica]`."""
        # As the covariance does, each gives way to a parameter that has the name of its dimension.
        if "replica" not in self.sweep.axes:
            self.add("replica_value", parts(np.array(replicas), 2), *DIMS, "replica")
            self.coords["replica"] = np.arange(np.shape(replicas)[-1])
        if "half" not in self.sweep.axes:
            self.add_estimate("half_value", mean(np.array(halves)), "half", "observable")
            self.coords["half"] = ["first", "second"]

    def add_witness(self, witnesses: Sequence[Mean | None]) -> None:
        """Add what the witness found: no value and an infinite error where it was not asked."""
        shape = len(self.observables), 2
        silent = Mean(np.full(shape, np.nan), np.full(shape, np.inf))
        self.add_estimate("witness", stacked([witness or silent for witness in witnesses]), "observable")

    def add_runs(self, runs: Sequence[Run], settings: Settings, *dims: str) -> None:
        """Add the protocol, and each run's histogram, samples and zeros. `runs` go by point, then by `dims`."""
        counts = np.array([run.histogram for run in runs])
        _, filled = counts.nonzero()
        kept = np.arange(filled.min(), filled.max() + 1)
        lower = EDGES[kept]
        upper = EDGES[kept + 1]
        middle = np.where(np.isfinite(upper), (lower + upper) / 2, lower)
        self.coords |= {"drift": middle, "drift_lower": ("drift", lower), "drift_upper": ("drift", upper)}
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

    def dataset(self, faults: Iterable[Faults], advice: str = "") -> xr.Dataset:
        """The result, with the verdict on each point. Logs one line if any is unreliable, or if there is advice."""
        reasons = [reason(own, self.attrs["method"]) for own in faults]
        log_failures(self.attrs["method"], reasons, advice)
        return self.with_reasons(reasons)

    def with_reasons(self, reasons: Any, *dims: str) -> xr.Dataset:
        """The result, reliable wherever the reason is empty."""
        self.add("reliable", np.equal(reasons, ""), *dims)
        self.add("reason", reasons, *dims)
        for name, values in self.problem.coords.items():
            is_taken = name in RESERVED and name in self.variables | self.coords
            self.coords[f"family_{name}" if is_taken else name] = values
        kept = {
            name: variable
            for name, variable in self.variables.items()
            if variable and name not in self.coords
        }
        return xr.Dataset(kept, self.coords, self.attrs)


def log_failures(method: str, reasons: Sequence[str], advice: str = "") -> None:
    """One line for a call with any unreliable point. A warning would raise in a program that makes them errors."""
    message = advice
    if failed := list(filter(None, reasons)):
        where = f" at {len(failed)} of {len(reasons)} points" if len(reasons) > 1 else ""
        message = f"{method} is not reliable{where}: {checks_named(' '.join(failed))}. See .reason. {advice}"
    if message:
        LOG.warning("modsign: %s", message.strip())


@quiet  # a replica may have diverged
def _samples(run: Run) -> np.ndarray:
    """The first variable's samples where they lie in the complex plane; an angle's within one turn."""
    z = run.cloud
    if shift := run.request.sampler.shift:
        z = z + 1j * shift[0]
    if run.request.model.periodic[0]:
        z = z - math.tau * np.round(z.real / math.tau)
    return z


@cache
def _versions() -> Mapping[str, str]:
    """Those of the packages whose arithmetic is in a result."""
    packages = "modsign", "numba", "numpy", "scipy", "sympy"
    return {f"{name}_version": metadata.version(name) for name in packages}
