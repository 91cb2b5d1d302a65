"""The first step of every modification: from a call's arguments to the dataset of its lines."""

import zlib
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ..errors.replicas import parts
from ..intersection.stored_lines import StoredLines
from ..intersection.summary import summary
from ..model.formulas import Formula, written
from ..model.integrand import Model, Observables
from ..model.parameters import Parameters
from ..results.dataset import Result
from ..results.problem import Family, Problem
from ..sampling import witness
from ..sampling.call import calling
from ..sampling.plan import Request
from ..sampling.runs import Run
from ..sampling.settings import MOST_REPLICAS, Settings
from .family import measure
from .measurement import Protocol
from .search import choose_lines

_SEEDS = 2**37 - 1  # that a float can tell apart, together with a replica's number


def measured_lines(
    method: str,
    model: Model,
    observables: Observables,
    parameters: Parameters | None,
    g: Formula | None,
    family: Family | None,
    protocol: Protocol,
    options: dict[str, Any],
    least: int,
    **recorded: Any,
) -> xr.Dataset:
    """At `least` so many lines; with 0, a search gives all its candidates. `recorded` are the method's own options."""
    with calling(options, takes_steps=protocol.sampler == "langevin") as settings:
        choice = choose_lines(model, observables, parameters, g, family, settings, protocol)
        lines = choice.family if least else choice.candidates
        problem = Problem(model, observables, parameters, choice.g, lines, least)
        protocol = replace(protocol, slope=choice.slope)
        result = Result(method, problem, **recorded)
        runs = measure(problem, settings, protocol, result)
        if settings.witness:
            _add_witness(result, runs[:: len(problem.members)], settings)

        result.add_runs(runs, settings, problem.dim)
        result.add("f_unit", result.f_unit())
        result.add_everywhere("shared_noise", protocol.shared_noise)
        result.attrs |= {"g": written(problem.g), "line_dimension": problem.dim, "sampler": protocol.sampler}
        result.attrs |= choice.record
        result.options |= {
            "g": written(problem.given_g),
            "family": problem.family,
            "slope": protocol.slope,
            "sampler": protocol.sampler,
            "g_mean": protocol.g_mean,
        }
        _add_identity(result, settings)
        stored = StoredLines(result.with_provenance())
        return stored.with_variables(summary(stored))


def _add_witness(result: Result, runs: list[Run], settings: Settings) -> None:
    """An intersection magnifies what is too small to show in any one run, so it gets a witness of its own."""
    requests = []
    for case, run in zip(result.problem.cases, runs, strict=True):
        requests.append(witness.on_a_contour(Request.of(case), run.schedule.samples))
    witnesses = witness.look(requests, settings)
    dims = "observable", "part", "replica"
    result.add("replica_witness", [parts(each.times_phase, 1) for each in witnesses], *dims)
    result.add("replica_witness_phase", [parts(each.phase, 1) for each in witnesses], *dims)
    result.add(
        "replica_witness_is_stuck", [[each.is_stuck] * settings.replicas for each in witnesses], "replica"
    )


def _add_identity(result: Result, settings: Settings) -> None:
    """Mark each replica with its noise, and with a checksum of all else in the call. Pooling is checked by these."""
    problem = result.problem
    first = settings.seed % _SEEDS * MOST_REPLICAS
    result.add_everywhere("replica_id", first + np.arange(settings.replicas), "replica")
    checksum = zlib.crc32(result.call(seed=None, observables=problem.formulas).encode())
    shape = len(problem.members), len(result.observables), settings.replicas
    result.add_everywhere("replica_call", np.full(shape, checksum), problem.dim, "observable", "replica")
