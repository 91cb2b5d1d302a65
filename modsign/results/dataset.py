"""Label a method's numbers as a dataset."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..kernels.layout import EDGES
from ..model.numeric import quiet
from ..sampling.progress import LOG
from ..sampling.runs import Run
from ..sampling.schedule import durations, time_and_step
from ..sampling.settings import Settings
from ..stats.replicas import Estimate, Found, Mean, covariance_matrix, mean, parts, widened
from ..survey.singularities import zeros
from ..survey.survey import shape_of
from ..verdict.faults import Faults, reason
from .handling import RECORD
from .labels import DIMS, SECOND_DIMS
from .problem import Problem
from .provenance import call_arguments, versions
from .table import checks_named

_FIRST = ("value", "error", "reliable", "reason")
_SHORTER_STEP = (
    "modsign: dt=%g is too long for this drift, so the step taken was as short as %g; see .step. "
    "To scan the step, pass adaptive=False."
)
_PARTS = ["re", "im"]
_LARGEST_SCALE = 500  # leaves room for an average that is exp(±200) times that size
# Every result has all the bins, and the last reaches to infinity. With the same bins, results can be joined.
_BINS = {
    "drift": np.append((EDGES[:-2] + EDGES[1:-1]) / 2, EDGES[-2]),
    "drift_lower": ("drift", EDGES[:-1]),
    "drift_upper": ("drift", EDGES[1:]),
}


class Result:
    """A dataset in the making. Whatever is added has one entry for each point of the sweep, then `dims`."""

    def __init__(self, method: str, problem: Problem, **options: Any) -> None:
        """The method's own `options` go into the record of the call, and each is an attribute too."""
        model = problem.model
        self.problem = problem
        self.options = options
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
            **versions(),
            **options,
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

    def add_values(self, estimate: Found, replicas: Any, bias: Any = 0) -> None:
        """Add `value`, `error` and so on, and the covariance that their `replicas[observable, replica]` give.

        The witness's `bias` enters as one more source of error, which moves all the values together.
        """
        bias = np.broadcast_to(bias, estimate.error.shape)
        for field, rows in widened(estimate, bias)._asdict().items():
            self.add(field, rows, *DIMS)
        matrices = list(map(covariance_matrix, replicas, estimate.error))
        self.add("covariance", matrices + np.einsum("nip,njq->nipjq", bias, bias), *DIMS, *SECOND_DIMS)
        self.coords |= {"observable2": self.observables, "part2": _PARTS}

    def add_replicas(self, replicas: Any, halves: Any) -> None:
        """Add the values of each replica, `[observable, replica]`, and of each half, `[half, observable, replica]`."""
        self.add("replica_value", parts(np.array(replicas), 2), *DIMS, "replica")
        self.add_estimate("half_value", mean(np.array(halves)), "half", "observable")

    def add_runs(self, runs: Sequence[Run], settings: Settings, *dims: str) -> None:
        """Add the protocol, and each run's histogram, samples and zeros. `runs` go by point, then by `dims`."""
        # Even those that this method has no use for: xr.concat wants a coordinate in all datasets, or in just one.
        self.coords |= _BINS | {
            "replica": np.arange(settings.replicas),
            "half": ["first", "second"],
            "variable": [x.name for x in self.problem.model.variables],
        }
        points = len(self.sweep.points)

        def add(name: str, rows: Any, *own: str) -> None:
            self.add(name, np.split(np.asarray(rows), points) if dims else rows, *dims, *own)

        requests = [run.request for run in runs]
        units = [shape_of(each.model, each.point).unit for each in requests]
        steps = [run.schedule.step for run in runs]
        times = [durations(run.schedule, settings, unit) for run, unit in zip(runs, units, strict=True)]
        add("drift_count", [run.histogram for run in runs], "drift")
        add("samples", [parts(_samples(run)) for run in runs], "sample", "part")
        add("zeros", [parts(zeros(each.model, each.point)) for each in requests], "zero", "part")
        add("step", steps)
        for name, rows in zip(("interval", "burn_in", "run_time"), np.transpose(times), strict=True):
            add(name, rows)
        shortest = min(steps)
        if 0 < shortest < (settings.dt or 0):
            LOG.warning(_SHORTER_STEP, settings.dt, shortest)

        self.options |= settings.of_the_numbers()
        time, step = time_and_step(settings, max(units))
        seed = settings.seed
        self.attrs |= {
            "time": time,
            "dt": step,
            "scheme": settings.scheme if shortest else "metropolis",
            "seed": seed if seed < 2**63 else str(seed),  # netCDF has no longer integers
            "control_variates": 1 if settings.control_variates else 0,  # nor truth values
            "adaptive": 1 if settings.adaptive else 0,
            "replicas": settings.replicas,
        }

    def _add_provenance(self) -> None:
        """Say what made the result in its attributes, and again at each point, where it survives a join."""
        arguments = call_arguments(self.problem, self.options)
        points = self.sweep.points
        self.attrs["call"] = repr(arguments)
        # Kept apart, so that results for different observables can be merged.
        formulas = arguments.pop("observables")
        self.add("formula", [list(formulas.values())] * len(points), "observable")
        self.add("call", [repr(arguments | {"parameters": point}) for point in points])
        for variable, name in RECORD.items():
            if name in self.attrs:
                self.add(variable, np.full(len(points), self.attrs[name]))

    def dataset(self, faults: Iterable[Faults], advice: str = "") -> xr.Dataset:
        """The result, with the verdict on each point. Logs one line if any is unreliable, or if there is advice."""
        reasons = [reason(own, self.attrs["method"]) for own in faults]
        log_failures(self.attrs["method"], reasons, advice)
        return self.with_reasons(reasons)

    def with_reasons(self, reasons: Any, *dims: str) -> xr.Dataset:
        """The result, reliable wherever the reason is empty."""
        self.add("reliable", np.equal(reasons, ""), *dims)
        self.add("reason", reasons, *dims)
        self._add_provenance()
        for name, values in self.problem.coords.items():
            is_taken = name in self.variables | self.coords
            self.coords[f"family_{name}" if is_taken else name] = values
        kept = {name: variable for name, variable in self.variables.items() if variable}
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
