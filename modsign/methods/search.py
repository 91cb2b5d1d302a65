"""Choose a family of g when the user gives none."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..model.formulas import Formula
from ..model.integrand import Model, Observables
from ..model.parameters import Parameters
from ..model.prepare import Case, real_action
from ..model.survey import shape_of
from ..model.wells import starts
from ..sampling.plan import TIME
from ..sampling.settings import Settings
from .intersection import fit_errors
from .lines import Line, Protocol
from .measurement import measure
from .problem import Family, Problem

_STEPS = np.array([0.5, 1, 1.5, 2, 2.8, 4, 5.6, 8, 12, 20])  # how far candidates go, in either direction
_SHARE, _LEAST = 1 / 30, 2e4  # of the real run's time, and in the model's unit of time
_BURN_IN = 20
_OWN_NOISE = 2**200  # added to the seed
_POINTS = 3  # of a sweep, on which the candidates are tried
_LINES = 5  # kept for each of those


class Choice(NamedTuple):
    """The lines to measure, and how."""

    g: Formula | None
    candidates: Family | None
    family: Family | None  # the most useful of those
    slope: str
    settings: Settings
    record: dict[str, str]  # the arguments that repeat the calculation without a search
    tried: str = ""  # in vain; empty unless a search found nothing


def choose_lines(
    arguments: tuple[Model, Observables, Parameters | None],
    g: Formula | None,
    family: Family | None,
    settings: Settings,
    how: Protocol,
) -> Choice:
    """The user's lines, or else those that a search finds."""
    if g is None and family is None:
        return _search(Problem(*arguments), settings, how)
    return Choice(g, family, family, how.slope, settings, {})


def _search(problem: Problem, settings: Settings, how: Protocol) -> Choice:
    """The kind of g whose short runs give the least error, and its most useful lines."""
    spread = np.unique(np.linspace(0, len(problem.cases) - 1, _POINTS).round().astype(int))
    model, cases = problem.model, [problem.cases[k] for k in spread]
    unit = max(shape_of(case.model, case.point).unit for case in cases)
    time = max(_SHARE * (settings.time or TIME * unit), _LEAST * unit)
    seed = settings.seed + _OWN_NOISE
    short = replace(settings, time=time, burn_in=_BURN_IN * unit, seed=seed, witness=False)
    taken = {*cases[0].point, *map(str, model.variables)}
    name = next(name for name in ("c", *(f"c{k}" for k in range(len(taken)))) if name not in taken)
    kinds = list(_kinds(model, cases, sp.Symbol(name)))

    def choice(g: sp.Expr, values: list[float], chosen: list[float], slope: str) -> Choice:
        record = {"g": str(g), "family": json.dumps({name: chosen}), "slope": slope}
        return Choice(str(g), {name: values}, {name: chosen}, slope, settings, record)

    for slope in dict.fromkeys([how.slope, "quenched" if how.slope == "auto" else how.slope]):
        found = []
        for _, g, values in kinds:
            trials = [Problem(model, problem.observables, case.point, g, {name: values}) for case in cases]
            try:
                rows = [measure(trial, short, replace(how, slope=slope))[0] for trial in trials]
            except ValueError:  # a moved parameter can make a weight that cannot be normalized
                continue
            errors, kept = zip(*map(_best_lines, rows), strict=True)
            chosen = sorted(values[k] for k in set().union(*kept))
            if len(chosen) > 1 and np.isfinite(errors).any():
                score = np.sum(np.log(np.fmin(errors, 1e100)))
                found.append((score, choice(g, values, chosen, slope)))
        if found:
            return min(found, key=lambda pair: pair[0])[1]
    tried = ", and ".join(f"{label} from {values[0]:g} to {values[-1]:g}" for label, _, values in kinds)
    _, g, values = kinds[0]
    # A long run would be in vain too.
    return choice(g, values, values[-3:], how.slope)._replace(settings=short, tried=tried)


def _kinds(model: Model, cases: Sequence[Case], c: sp.Symbol) -> Iterator[tuple[str, sp.Expr, list[float]]]:
    """Each kind of candidate: its description, g in terms of `c`, and the values of `c`."""

    def values(scale: float) -> list[float]:
        return sorted({float(f"{step * scale:.2g}") for step in (*_STEPS, *-_STEPS)})

    case, point = cases[0], cases[0].point
    sizes = abs(case.model.evaluate(case.model.f, starts(case.model.times(1), point), point))
    yield "constants", c * sp.exp(round(case.log_scale)), values(float(np.nanmedian(sizes)))
    f = real_action(model, point).f
    exponents = [power.exp for power in f.atoms(sp.Pow) if model.varies(power.base)]
    movable = [name for name in model.parameters_of(f) if name not in model.parameters_of(*exponents)]
    for name in movable:
        # On the parameter's own scale if that is large or small, and on the scale of one otherwise.
        size = max(abs(each.point[name]) for each in cases)
        scale = size / 8 if size > 8 else 8 * size if 0 < size < 1 / 80 else 1
        yield f"f with {name} moved by", f.xreplace({sp.Symbol(name): sp.Symbol(name) + c}), values(scale)
    if not movable:
        width = float(shape_of(case.model, point).width.max())
        moved = f.xreplace({x: x + sp.I * c for x in model.variables})
        yield "f with its variables moved by i times", moved, values(width)


def _best_lines(row: list[Line]) -> tuple[float, list[int]]:
    """The error that a few of the lines give, and which they are: the least useful are dropped one by one."""

    def error(kept: list[int]) -> float:
        return float(np.exp(np.log(fit_errors([row[k] for k in kept])).mean()))

    kept = [k for k, line in enumerate(row) if not line.reason]
    while len(kept) > _LINES:
        kept = min(([k for k in kept if k != dropped] for dropped in kept), key=error)
    return error(kept), kept
