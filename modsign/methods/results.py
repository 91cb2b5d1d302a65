"""Label results as datasets: the pieces that every method's result has in common."""

import logging
from collections.abc import Mapping, Sequence
from functools import cache
from importlib import metadata
from operator import attrgetter
from typing import Any, TypeVar

import numpy as np
import sympy as sp
import xarray as xr

from ..kernels.layout import EDGES
from ..model.integrand import Model
from ..model.parameters import Sweep
from ..sampling.plan import DT, TIME
from ..sampling.runs import Run
from ..sampling.settings import Settings
from ..stats.replicas import Estimate, error, parts
from ..verdict.checks import names

_LARGEST_SCALE = 500  # leaves room for an average that is exp(±200) times the size of f

LOG = logging.getLogger("modsign")

T = TypeVar("T")
Grid = list[list[T]]  # a row for each parameter point


def dataset(
    method: str,
    model: Model,
    observables: Mapping[str, sp.Expr],
    sweep: Sweep,
    reasons: Sequence[str],
    estimates: dict[str, xr.Variable],
) -> xr.Dataset:
    """A result that holds, so far, `estimates`, their verdict and what it is a result of."""
    verdict = {
        "reliable": sweep.variable([not reason for reason in reasons]),
        "reason": sweep.variable(reasons),
    }
    return xr.Dataset(
        {name: estimates[name] for name in ("value", "error") if name in estimates} | verdict | estimates,
        coords={"observable": list(observables), "part": ["re", "im"], **sweep.axes},
        attrs={
            "method": method,
            "action": str(model.action),
            "f": str(model.f),
            "variables": ", ".join(x.name for x in model.variables),
            "fixed_parameters": ", ".join(f"{name}={value}" for name, value in sweep.fixed.items()),
            **versions(),
        },
    )


def estimate(sweep: Sweep, replicas: Any, name: str, *dims: str) -> dict[str, xr.Variable]:
    """The mean and the error of complex `replicas[point, *dims, replica]`, with a `part` dimension."""
    both = parts(np.asarray(replicas), -2)
    return {
        name: sweep.variable(both.mean(-1), *dims, "part"),
        _named(name, "error"): sweep.variable(error(both), *dims, "part"),
    }


def intervals(
    sweep: Sweep, rows: Grid[Estimate], name: str, dim: str = "observable", ends: bool = True
) -> dict[str, xr.Variable]:
    """`rows[point][dim]` as the variable `name` with its error and, if `ends`, its interval."""
    fields = Estimate._fields if ends else ("value", "error")
    return {_named(name, field): sweep.variable(table(rows, field), dim, "part") for field in fields}


def table(rows: Grid[Any], field: str) -> np.ndarray:
    """One named field of every entry."""
    return np.array([[attrgetter(field)(entry) for entry in row] for row in rows])


def _named(name: str, field: str) -> str:
    return field if name == "value" else name if field == "value" else f"{name}_{field}"


def add_runs(
    result: xr.Dataset, sweep: Sweep, runs: Sequence[Run], settings: Settings, *dims: str
) -> xr.Dataset:
    """Add the protocol, and each run's histogram, samples and zeros. `runs` go by point, then by `dims`."""
    shape = (len(sweep.points), *(result.sizes[dim] for dim in dims))

    def variable(rows: Any, *own: str) -> xr.Variable:
        return sweep.variable(np.reshape(rows, (*shape, *np.shape(rows)[1:])), *dims, *own)

    counts = np.array([run.histogram for run in runs])
    filled = np.flatnonzero(counts.any(0))
    kept = slice(filled[0], filled[-1] + 1)
    lower, upper = EDGES[:-1][kept], EDGES[1:][kept]
    unit = max(run.unit for run in runs)
    return (
        result.assign_coords(
            drift=np.where(np.isfinite(upper), (lower + upper) / 2, lower),
            drift_lower=("drift", lower),
            drift_upper=("drift", upper),
        )
        .assign(
            drift_count=variable(counts[:, kept], "drift"),
            samples=variable([parts(run.cloud) for run in runs], "sample", "part"),
            zeros=variable([parts(run.zeros) for run in runs], "zero", "part"),
            step=variable([run.schedule.step for run in runs]),
        )
        .assign_attrs(
            time=float(settings.time or TIME * unit),
            dt=float(settings.dt or DT * unit),
            scheme=settings.scheme if runs[0].schedule.step else "metropolis",
            seed=settings.seed
            if settings.seed < 2**63
            else str(settings.seed),  # netCDF has no longer integers
            control_variates=int(bool(settings.control_variates)),
            adaptive=int(bool(settings.adaptive)),
            replicas=settings.replicas,
        )
    )


def extend(result: xr.Dataset, **variables: xr.Variable) -> xr.Dataset:
    """Add variables, but for any whose name a swept parameter has."""
    return result.assign({name: value for name, value in variables.items() if name not in result.coords})


def add_witness(
    result: xr.Dataset, sweep: Sweep, heard: Sequence[np.ndarray | None], settings: Settings
) -> xr.Dataset:
    """Add what the witness found at each point: no value and an infinite error where it had nothing to say."""
    if not settings.witness:
        return result
    silence = np.multiply.outer([np.nan, np.inf], np.ones((result.sizes["observable"], 2)))
    value, spread = np.stack([silence if one is None else one for one in heard], axis=1)
    dims = "observable", "part"
    return extend(result, witness=sweep.variable(value, *dims), witness_error=sweep.variable(spread, *dims))


def in_units(result: xr.Dataset, sweep: Sweep, log_scales: Sequence[float]) -> xr.Dataset:
    """Give f's size back to the variables that carry it, or where a float cannot hold it, record it."""
    log_scale = sweep.variable(log_scales)
    left = log_scale.where(abs(log_scale) > _LARGEST_SCALE, 0)
    for name in map(str, result.data_vars):
        if any(log_scales) and name.startswith(("f_mean", "g_mean", "a_g", "ab_covariance")):
            result[name] = result[name] * np.exp(log_scale - left)
    return extend(result, log_scale=left)


def announce(result: xr.Dataset) -> xr.Dataset:
    """Log one line if any point is unreliable. A warning would raise in a program that makes them errors."""
    if failed := [reason for reason in result.reason.values.ravel() if reason]:
        where = f" at {len(failed)} of {result.reason.size} points" * (result.reason.size > 1)
        LOG.warning(
            "modsign: %s is not reliable%s: %s. See .reason.", result.method, where, names(" ".join(failed))
        )
    return result


@cache
def versions() -> dict[str, str]:
    """The versions of the packages whose arithmetic is in a result."""
    return {
        f"{name}_version": metadata.version(name) for name in ("modsign", "numba", "numpy", "scipy", "sympy")
    }
