"""The second step of every modification: from a dataset of lines to the answer at each of its points."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from ..errors.replicas import Mean, stacked, widened
from ..model.numeric import quiet
from ..results.handling import line_dimension
from ..results.labels import SECOND_DIMS, holds
from ..results.problem import require_lines
from ..results.variables import Variables, log_failures
from ..sampling.call import LOG, one_blas_thread
from ..sampling.settings import checked, choose
from ..verdict.faults import (
    CHECKS,
    OF_RUNS,
    Check,
    Fault,
    Faults,
    checks_named,
    concerning,
    failed_checks,
    reason,
)
from .estimators import ESTIMATORS, FEWEST_LINES, Solution, solve, witnessed
from .own_lines import COLUMNS, from_table, stand_ins
from .stored_lines import StoredLines, require_one_run
from .summary import summary

_REPLICAS = """
    replica_a_g replica_b_g replica_g_mean replica_g_ratio replica_f_share replica_failed replica_between_wells
    replica_id replica_call noise_floor step_bias f_unit
"""
_OF_SOME_ANSWERS = ["draws", "gain", "overlap", "chi2", "dof", "p_value"]  # which a new one may not replace
_FAR_BETTER = 100  # a witness that is so many times more precise than the lines is worth a word


def intersect(
    lines: xr.Dataset | pd.DataFrame | Sequence[xr.Dataset], estimator: str = "fit", confidence: float = 0.95
) -> xr.Dataset:
    """⟨O⟩_f and ⟨f⟩ from the point where the lines y = a_g x + b_g meet. This simulates nothing.

    Args:
        lines: What `measure_lines` gives or a result that holds lines, or a selection from either. Runs that differ
            only in their seed are pooled, if they come as a list or joined along `replica`. Or a DataFrame with a row
            for each independent line, and the columns a_g, b_g, a_g_error, b_g_error and, if known, ab_covariance.
        estimator: "fit" fits the lines that pass the checks. "bands" is the paper's overlap of all the lines' error
            bands. "direct" is its Eq. (7), for the lines of `direct_modification`.
        confidence: Of the interval from `lower` to `upper`; it also sets the width of the bands.

    Returns:
        The lines, with `value`, `error`, `lower`, `upper`, `f_mean` and the verdict. `used` marks the lines that they
        rest on, and `unchecked` the checks that could not be made.
    """
    if isinstance(lines, pd.DataFrame):
        lines = from_table(lines)
    elif isinstance(lines, list | tuple):  # with these options, xarray repeats no histogram for every replica
        lines = xr.concat(lines, "replica", "minimal", "minimal", compat="override", join="outer")
    if not (isinstance(lines, xr.Dataset) and holds(lines, " ".join([*COLUMNS, "observable"]))):
        raise TypeError(
            f"intersect takes a DataFrame, or a dataset with observables and their {', '.join(COLUMNS)}."
        )
    return intersection_by("intersect", lines, estimator, confidence)


@quiet
def intersection_by(method: str, lines: xr.Dataset, estimator: str, confidence: float) -> xr.Dataset:
    """The same, as the work of this method."""
    choose("estimator", estimator, *ESTIMATORS)
    checked("confidence", confidence)
    lines = lines.drop_vars(["covariance", *SECOND_DIMS], errors="ignore")
    lines["shared_noise"] = lines.get("shared_noise", True)  # unless it is known that they did not
    dim = line_dimension(lines)
    if dim in lines.shared_noise.dims:  # as only a mask makes it
        lines = lines.dropna(dim, how="all", subset=["shared_noise"])
    has_replicas = holds(lines, _REPLICAS)
    _require_fit_for(estimator, lines, has_replicas)
    if has_replicas:
        stored = StoredLines(lines)
        require_one_run(stored)
        variables = summary(stored)
        variables.coords["replica"] = np.arange(stored.sizes["replica"])  # pooled runs become one
    else:
        lines = lines.drop_dims("replica", errors="ignore")
        stored = StoredLines(lines, stand_ins(lines))
        variables = Variables(stored.sweep, stored.observables)

    names = stored.observables
    witnesses = stored.witnesses()
    with one_blas_thread():
        plain = [solve(own, names, estimator, confidence) for own in stored.lines()]
    solutions = [witnessed(own, witness, names) for own, witness in zip(plain, witnesses, strict=True)]
    _add_estimates(variables, solutions, stored, estimator, has_replicas)
    of_witness = stacked([witness.result for witness in witnesses])
    if "replica_witness" in lines:
        variables.add_estimate("witness", of_witness, "observable")

    verdicts = [search_faults(lines) or solution.faults for solution in solutions]
    by_observable = [[concerning(name, faults) for name in names] for faults in verdicts]
    failed = np.array([list(map(failed_checks, row)) for row in by_observable])
    variables.add_verdict(failed, list(map(reason, verdicts)))
    variables.add("observable_reason", [list(map(reason, row)) for row in by_observable], "observable")
    variables.add_everywhere("run_method", method)
    unchecked = _unchecked(lines, has_replicas)
    variables.variables["unchecked"] = "check", unchecked
    variables.coords["check"] = CHECKS
    if not has_replicas:
        LOG.warning(
            "modsign: without the lines' runs, these checks could not be made: %s.", checks_named(unchecked)
        )
    log_failures(method, failed, _advice(failed, solutions, of_witness) if "family" in lines.attrs else "")

    result = stored.with_variables(variables, dropped=_OF_SOME_ANSWERS)
    # By these, `is_of_other_lines` knows a selection.
    result.used.attrs = {"line_dimension": stored.dim, "lines": stored.sizes[stored.dim]}
    return result.assign_attrs(method=method, estimator=estimator, confidence=confidence)


def search_faults(lines: xr.Dataset) -> Faults:
    """Empty, unless these are the lines of a search that found no g."""
    return [Fault(Check.NO_G, f"tried {lines.tried}")] if "tried" in lines.attrs else []


def _require_fit_for(estimator: str, lines: xr.Dataset, has_replicas: bool) -> None:
    dim = line_dimension(lines)
    count = lines.sizes.get(dim, 1)
    require_lines(count, FEWEST_LINES[estimator])
    if count > 1 and lines.get_index(dim).has_duplicates:
        raise ValueError("This selection holds the same line twice; give each once.")
    if estimator == "direct" and not (has_replicas and "replica_f_alone" in lines):
        raise ValueError(
            "The direct formula needs the replicas of <f/g>, which direct_modification measures."
        )
    if estimator == "fit" and not has_replicas and lines.shared_noise.any():
        raise ValueError(
            "These lines shared their noise, and the replicas that show their correlations are gone, so a fit would "
            "give a wrong error. Use estimator='bands', which holds for any correlation, or measure the lines again."
        )


def _add_estimates(
    variables: Variables, solutions: list[Solution], stored: StoredLines, estimator: str, has_replicas: bool
) -> None:
    """The estimates, and which lines they rest on."""
    answers = stacked([solution.answer for solution in solutions])
    bias = [solution.bias for solution in solutions]
    if has_replicas:
        seed = int(np.nanmax(stored.dataset.replica_id, initial=0))
        variables.add_values(answers.value, answers.replicas, seed, bias)
    else:  # stand-ins know nothing of the correlations between observables, or between points
        variables.add_values(answers.value, answers.replicas * np.nan, None, bias)
    # A biased line moves the crossing along the others, so ⟨f⟩ is off by as many errors as the value.
    size = partial(np.linalg.norm, axis=-1, keepdims=True)
    errors_off = size(bias) / size(answers.value.error)
    f_mean = widened(answers.f_mean, np.nan_to_num(errors_off * answers.f_mean.error, posinf=0))
    variables.add_estimate("f_mean", f_mean, "observable", unit=stored.read("f_unit"))
    numbers = range(stored.sizes[stored.dim])
    variables.add("used", [np.isin(numbers, solution.used.number) for solution in solutions], stored.dim)
    if estimator != "direct":
        for name in ("chi2", "dof", "p_value"):
            variables.add(name, getattr(answers.point, name), "observable")
    if estimator == "bands":
        variables.add("overlap", answers.overlap, "observable")


def _unchecked(lines: xr.Dataset, has_replicas: bool) -> np.ndarray:
    """For each check, whether the lines lack what it needs."""
    is_pair = lines.sizes.get(line_dimension(lines), 1) <= 2  # two lines always meet
    lacking = {
        **dict.fromkeys(OF_RUNS, "line_reason" not in lines),
        Check.WITNESS: lines.keys().isdisjoint(["witness", "replica_witness"]),
        Check.SILENT_WITNESS: "replica_witness" not in lines,
        Check.FALSE_CROSSING: not has_replicas,
        Check.LINES_DISAGREE: is_pair or (not has_replicas and lines.shared_noise.any()),
    }
    return np.array([bool(lacking.get(check)) for check in Check])


def _advice(failed: np.ndarray, solutions: list[Solution], of_witness: Mean) -> str:
    """What to use instead of the lines that a search chose, if they have done badly."""
    if failed.any():
        return "The search found no g that passes at every point. Use contour, which needs no g."
    of_lines = np.max([solution.answer.value.error for solution in solutions], -1)  # in the worse part
    if (_FAR_BETTER * of_witness.error.max(-1) < of_lines).all(1).any():
        return (
            f"A short run on a contour was over {_FAR_BETTER} times as precise as these lines. Use contour."
        )
    return ""
