"""What a reader sees of measured lines: the means of their replicas, and the verdict on each."""

from typing import Any

import numpy as np

from ..errors.replicas import covariance, mean, parts, ratio
from ..model.numeric import quiet
from ..results.variables import Variables
from .stored_lines import StoredLines


@quiet
def summary(stored: StoredLines) -> Variables:
    """`a_g`, `b_g`, `line_reason` and the like, as the replicas now give them."""
    dim = stored.dim
    variables = Variables(stored.sweep, stored.observables)
    failed: Any = stored.failed.any(2)  # [point, line, check]
    variables.add_verdict(np.stack([failed] * len(stored.observables), 2), stored.reasons, dim)
    variables.add("line_reason", stored.reasons, dim)
    variables.add("line_failed", stored.failed, dim, "line_run", "check")
    variables.add("quenched_slope", stored.flags("quenched_slope", dim), dim)

    a, b, value_g = (stored.replicas(name, dim, "observable") for name in ("a_g", "b_g", "value_g"))
    g_mean, g_ratio = (stored.replicas(name, dim) for name in ("g_mean", "g_ratio"))
    f_unit = stored.read("f_unit")
    # Where ⟨g⟩ is not known, a_g stays in the same unit as `g_ratio`, which is a pure number.
    is_relative = np.isnan(g_mean) & np.isfinite(g_ratio)
    a_unit = np.where(is_relative.any(axis=(1, 2)), 1, f_unit)
    variables.add_estimate("a_g", mean(a), dim, "observable", unit=a_unit)
    variables.add_estimate("b_g", mean(b), dim, "observable")
    variables.add(
        "ab_covariance", covariance(parts(a, 3), parts(b, 3)), dim, "observable", "part", unit=a_unit
    )
    variables.add_estimate("value_g", mean(value_g), dim, "observable")
    variables.add_estimate("g_mean", mean(g_mean), dim, unit=f_unit)
    variables.add_estimate("g_ratio", mean(g_ratio), dim)
    if "replica_f_alone" in stored.variables:  # which is in units of ⟨g⟩ already, if the line has a run for g
        divisor = np.where(stored.read("replica_quenched_slope", dim, "replica"), g_mean, 1)
        variables.add_estimate(
            "reweighting_factor", ratio(stored.replicas("f_alone", dim), divisor, 0.95).mean, dim
        )
    return variables
