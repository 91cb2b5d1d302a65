"""A method's dataset: its numbers, with the runs and the call that made them."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..errors.replicas import mean, parts
from ..fingerprint import VERSIONS
from ..kernels.layout import EDGES
from ..model.formulas import written
from ..model.numeric import quiet
from ..sampling.call import LOG
from ..sampling.runs import Run
from ..sampling.schedule import durations, time_and_step
from ..sampling.settings import Settings
from ..survey.singularities import zeros
from ..survey.survey import shape_of
from ..verdict.faults import CHECKS, Faults, failed_checks, reason
from .handling import RECORD
from .labels import DIMS, LINE_RUNS, PARTS, is_reserved
from .problem import Problem
from .variables import Variables, log_failures

_SHORTER_STEP = (
    "modsign: dt=%g is too long for this drift, so the step taken was as short as %g; see .step. "
    "To scan the step, pass adaptive=False."
)
_LARGEST_SCALE = 500  # leaves room for an average that is exp(±200) times that size
# Every result has all the bins, and the last reaches to infinity. With the same bins, results can be joined.
_LOWER = EDGES[:-1]
_UPPER = EDGES[1:]
_BINS = {
    "drift": np.where(np.inf > _UPPER, (_LOWER + _UPPER) / 2, _LOWER),
    "drift_lower": ("drift", _LOWER),
    "drift_upper": ("drift", _UPPER),
}

# Each with its dimensions.
_OF_A_RUN = (
    ("drift_count", "drift"), ("samples", "sample", "part"), ("zeros", "zero", "part"), ("step",), ("interval",),
    ("burn_in",), ("run_time",),
)  # fmt: skip


class Result(Variables):
    """A method's dataset in the making."""

    def __init__(self, method: str, problem: Problem, **options: Any) -> None:
        """The method's own `options` go into the record of the call, and each is an attribute too."""
        model = problem.model
        self.problem = problem
        self.options = options
        self.sweep = problem.sweep
        super().__init__(
            {name: axis.size for name, axis in self.sweep.axes.items()}, list(problem.observables)
        )
        self.coords |= {"observable": self.observables, "part": PARTS, "check": CHECKS, **self.sweep.axes}
        self.attrs = {
            "method": method,
            "action": f"{model.action}",
            "f": f"{model.f}",
            "variables": ", ".join(model.names),
            "fixed_parameters": ", ".join(f"{name}={value}" for name, value in self.sweep.fixed.items()),
            **VERSIONS,
            **options,
        }

    def f_unit(self, log_factor: Any = 0) -> np.ndarray:
        """At each point, the unit in which the runs have f. Where a float cannot hold it, it is recorded instead."""
        log_scales = np.add([case.log_scale for case in self.problem.cases], log_factor)
        recorded = np.where(abs(log_scales) > _LARGEST_SCALE, log_scales, 0)
        self.add("log_scale", recorded)
        return np.exp(log_scales - recorded)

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
            "line_run": LINE_RUNS,
            "variable": self.problem.model.names,
        }
        rows = []
        units = []
        for run in runs:
            model = run.request.model
            point = run.request.point
            unit = shape_of(model, point).unit
            times = durations(run.schedule, settings, unit)
            rows.append(
                [run.histogram, parts(_samples(run)), parts(zeros(model, point)), run.schedule.step, *times]
            )
            units.append(unit)
        for (name, *own), column in zip(_OF_A_RUN, zip(*rows, strict=True), strict=True):
            self.add(name, self.by_point(column) if dims else column, *dims, *own)
        shortest = min(run.schedule.step for run in runs)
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
            "control_variates": int(settings.control_variates),  # nor truth values
            "adaptive": int(settings.adaptive),
            "replicas": settings.replicas,
        }

    def dataset(self, faults: Iterable[Faults]) -> xr.Dataset:
        """The result, with the verdict on each point. A run's faults count against all its observables."""
        method = self.attrs["method"]
        verdicts = list(faults)
        failed = np.array([[failed_checks(own)] * len(self.observables) for own in verdicts])
        self.add_verdict(failed, [reason(own, method) for own in verdicts])
        log_failures(method, failed)
        return self.with_provenance()

    def call(self, **changes: Any) -> str:
        """The arguments that bear on the numbers, but for the observables, as text for `ast.literal_eval`."""
        model = self.problem.model
        action, f = map(written, model.given)
        # Python's own types in place of NumPy's.
        options = {name: np.asarray(value).tolist() for name, value in sorted(self.options.items())}
        given = {"action": action, "f": f, "variables": model.names, "periodic": model.angle_names}
        return repr({"model": given, "parameters": self.sweep.given, **options, **changes})

    def with_provenance(self) -> xr.Dataset:
        """The dataset. What made it stands at each point, where that survives a join."""
        # The observables are kept apart, so that results for different ones can be merged.
        self.add_everywhere("formula", self.problem.formulas, "observable")
        self.add("call", [self.call(parameters=point) for point in self.sweep.points])
        for variable, name in RECORD.items():
            if name in self.attrs:
                self.add_everywhere(variable, self.attrs[name])
        for name, values in self.problem.coords.items():
            self.coords[f"family_{name}" if is_reserved(name) else name] = values
        return xr.Dataset(self.added(), self.coords, self.attrs)


@quiet  # a replica may have diverged
def _samples(run: Run) -> np.ndarray:
    """The first variable's samples where they lie in the complex plane; an angle's within one turn."""
    z = run.cloud
    if shift := run.request.sampler.shift:
        z = z + 1j * shift[0]
    if run.request.model.periodic[0]:
        z = z - math.tau * np.round(z.real / math.tau)
    return z
