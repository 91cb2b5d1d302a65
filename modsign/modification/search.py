"""Choose a family of g when the user gives none, by short trial runs of many candidates."""

import json
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from itertools import compress
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..model.formulas import Formula
from ..model.integrand import Model, Observables
from ..model.parameters import Parameters, limit_runs
from ..sampling.call import Call
from ..sampling.plan import Request, plan
from ..sampling.problem import Family, Problem
from ..sampling.progress import SEARCH
from ..sampling.runs import Run
from ..sampling.sample import sample
from ..sampling.schedule import time_and_step
from ..stats.replicas import RESOLVED, UNKNOWN, is_known
from ..survey.prepare import Case
from ..survey.survey import shape_of
from ..verdict.faults import Check, Fault, Faults
from .candidates import Kind, kinds
from .estimators import away_from_the_edge
from .family import measure_lines, members_of
from .intersection import by_fit, crossings, fit_errors
from .measurement import Protocol, request_for_f_plus_g, request_for_g
from .record import Line

_SHARE = 1 / 30  # of the real run's time
_LEAST_TIME = 2e4  # in the model's unit of time, as is the burn-in
_BURN_IN = 20
_OWN_NOISE = 2**200  # added to the seed
_POINTS = 3  # of a sweep, on which the candidates are tried
_LINES = 6  # kept for each of those
_DEAREST = 8  # a candidate may need this many times the steps of a run for f itself


class Choice(NamedTuple):
    """The lines to measure, and how."""

    g: Formula | None
    candidates: Family | None
    family: Family | None  # the most useful of those
    slope: str
    settings: Call
    record: dict[str, str]  # the arguments that repeat the calculation without a search
    faults: Faults = []  # empty unless a search found nothing


def choose_lines(
    model: Model,
    observables: Observables,
    parameters: Parameters | None,
    g: Formula | None,
    family: Family | None,
    settings: Call,
    protocol: Protocol,
) -> Choice:
    """The user's lines, or else those that a search finds."""
    if g is None and family is None:
        return _search(Problem(model, observables, parameters), settings, protocol)
    return Choice(g, family, family, protocol.slope, settings, {})


class Survivors(NamedTuple):
    """The candidates of one kind whose run for f + g passed, at one point."""

    values: list[float]
    runs: list[Run]


class Trial(NamedTuple):
    """What the most useful lines of one kind give. The arrays are `[point, observable, part]`."""

    kind: Kind
    slope: str
    chosen: list[float]
    value: np.ndarray
    error: np.ndarray  # infinite where they give nothing
    firm: bool  # whether they fix ⟨f⟩ well at every point; if not, losing one line in the real run may undo them

    @property
    def score(self) -> float:
        """The lower the better. An unbounded result counts as a huge error."""
        return np.log(np.clip(np.linalg.norm(self.error, axis=-1), 1e-300, 1e300)).sum()


def _search(problem: Problem, settings: Call, protocol: Protocol) -> Choice:
    """The kind of g whose short runs give the least error, and its most useful lines."""
    points = problem.sweep.points
    limit_runs(len(points) * _LINES)
    spread = np.unique(np.linspace(0, len(points) - 1, _POINTS).round().astype(int))
    cases = [problem.case(points[n]) for n in spread]
    unit = max(shape_of(case.model, case.point).unit for case in cases)
    time, _ = time_and_step(settings, unit)
    short = replace(
        settings,
        time=max(_SHARE * time, _LEAST_TIME * unit),
        burn_in=_BURN_IN * unit,
        seed=settings.seed + _OWN_NOISE,
        witness=False,
    )
    name = _free_name({*points[0], *map(str, problem.model.variables)})
    tried = [kind for kind in kinds(problem.model, cases, sp.Symbol(name)) if kind.values]
    protocol = replace(protocol, trial=True)

    def at(case: Case, kind: Kind, values: list[float]) -> Problem:
        return Problem(problem.model, problem.observables, case.point, kind.g, {name: values})

    def screen(kind: Kind) -> tuple[Kind, list[Survivors]]:
        """Drop the candidates that are too dear at any point, and at each point those whose f + g fails."""
        requests = [_affordable(at(case, kind, kind.values), short, protocol) for case in cases]
        numbers = sorted(set.intersection(*map(set, requests)))
        values = [kind.values[k] for k in numbers]
        by_point = []
        for own in requests:
            runs = sample([own[k] for k in numbers], short, SEARCH)
            passed = [not run.faults_in("observable") for run in runs]
            by_point.append(Survivors(list(compress(values, passed)), list(compress(runs, passed))))
        return kind._replace(values=values), by_point

    def trial(kind: Kind, by_point: list[Survivors], slope: str) -> Trial:
        chosen = set()
        firm = 0
        estimates = np.tile(UNKNOWN, (len(cases), len(problem.observables), 1, 1))
        for n, (values, _) in enumerate(by_point):
            if len(values) < 2:
                continue
            (record,) = measure_lines(at(cases[n], kind, values), short, replace(protocol, slope=slope))
            row = record.lines
            kept = _most_useful(row)
            if len(kept) < 2:
                continue
            chosen |= {values[row.index(line)] for line in kept}
            lines = away_from_the_edge(kept)
            answers = by_fit(lines, record.unit, 0.95)
            if not any(answer.faults for answer in answers):
                estimates[n] = [answer.value for answer in answers]
                firm += all(is_known(point.f) for point in crossings(lines))
        value, error, _, _ = np.moveaxis(estimates, 2, 0)
        return Trial(kind, slope, sorted(chosen), value, error, firm=firm == len(cases))

    def choice(kind: Kind, chosen: list[float], slope: str) -> Choice:
        g = str(kind.g)
        record = {"g": g, "family": json.dumps({name: chosen}), "slope": slope}
        return Choice(g, {name: kind.values}, {name: chosen}, slope, settings, record)

    screened = []
    trials = []
    for last_resort in (False, True):
        # In the last resort, the runs for g give way to the quenched slope.
        slope = "quenched" if last_resort and protocol.slope == "auto" else protocol.slope
        screened += [screen(kind) for kind in tried if kind.last_resort == last_resort]
        trials += [trial(kind, by_point, slope) for kind, by_point in screened]
        if any(each.firm for each in trials):
            break
    # Lines that pass but do not close in a trial may yet do so in the real run, so they come last but count.
    credible = [each for each in trials if each.chosen and not _contradicted(each, trials)]
    if credible:
        best = min(credible, key=lambda each: each.score)
        return choice(best.kind, best.chosen, best.slope)
    listed = ", and ".join(f"{label} from {values[0]:g} to {values[-1]:g}" for label, _, values, _ in tried)
    fallback = choice(tried[0], tried[0].values[-3:], protocol.slope)
    # A long run would be in vain too.
    return fallback._replace(settings=short, faults=[Fault(Check.NO_G, f"tried {listed}")])


def _free_name(taken: set[str]) -> str:
    name = "c"
    number = 0
    while name in taken:
        name = f"c{number}"
        number += 1
    return name


def _affordable(problem: Problem, settings: Call, protocol: Protocol) -> dict[int, Request]:
    """By the members' numbers, the runs for f + g of those that are worth a trial."""
    (case,) = problem.cases
    members = members_of(problem, case, settings, protocol)

    def cost(request: Request) -> int:
        return plan(request, settings).setup.schedule.cost

    limit = _DEAREST * cost(Request(case.model, {}, case.point))
    requests = {}
    for member in members:
        try:
            request = request_for_f_plus_g(member, protocol)
            if max(cost(request), cost(request_for_g(member, protocol))) <= limit:
                requests[member.number] = request
        except ValueError:  # a moved parameter can make a weight that cannot be normalized
            continue
    return requests


def _most_useful(row: list[Line]) -> list[Line]:
    """A few of the lines that pass: the least useful are dropped one by one."""

    @cache
    def log_error(*lines: Line) -> float:
        return np.log(fit_errors(lines) + 1e-300).mean()

    def badness(lines: list[Line]) -> float:
        """The real run may also see the line nearest the edge fail, and then leaves out the next."""
        used = away_from_the_edge(lines)
        return log_error(*used) + log_error(*away_from_the_edge(used))

    kept = [line for line in row if not line.faults]
    while len(kept) > _LINES:
        one_fewer = [[line for line in kept if line is not dropped] for dropped in kept]
        kept = min(one_fewer, key=badness)
    return kept


def _contradicted(trial: Trial, rivals: Sequence[Trial]) -> bool:
    """Whether a kind that claims less precision finds another value. Too small an error is the likelier fault."""
    for rival in rivals:
        disagree = abs(trial.value - rival.value) > RESOLVED * np.hypot(trial.error, rival.error)
        if np.any(disagree & (rival.error > trial.error)):
            return True
    return False
