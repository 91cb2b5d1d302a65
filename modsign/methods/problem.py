"""What every method starts from: a model, its observables, a sweep and perhaps a family of g."""

import json
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

from ..model.formulas import Formula, canonical
from ..model.integrand import Model, Observables, Point
from ..model.parameters import Parameters, Sweep, limit_runs
from ..model.prepare import Case, prepare

Family = Parameters | Sequence[Parameters] | str  # the last is JSON, in which a search records its choice

MAX_LINES = 32  # in one intersection, whose covariance may come from as few as 256 replicas


class Problem:
    """The arguments of a method, checked against each other. A method without lines has g = 0."""

    def __init__(
        self,
        model: Model,
        observables: Observables,
        parameters: Parameters | None,
        g: Formula | None = 0,
        family: Family | None = None,
        least: int = 0,  # lines, if they are to meet in one intersection
        reserved: Collection[str] = (),  # names that this method's result has, beyond those of all
    ) -> None:
        if g is None:
            raise ValueError("A family needs its g. Give both, or neither to let the library choose.")
        self.model, self.observables = model, model.observables(observables)
        self.g, listed = model.holomorphic(g, "g"), _listed(family)
        own = model.parameters_of(model.action, model.f, *self.observables.values())
        names = {canonical(str(name)) for name in listed[0]}
        if both := sorted(names & set(own)):
            raise ValueError(f"The family varies {both[0]!r}, which the model uses too; rename it in g.")
        free = set(model.parameters_of(self.g)) - set(own)
        given = {canonical(str(name)) for name in parameters} if isinstance(parameters, Mapping) else set()
        families = [Sweep(member, (free - given) | (free & names)) for member in listed]
        self.sweep = Sweep(parameters, {*own, *(free - names)}, reserved)
        self.members: list[Point] = [member for each in families for member in each.points]
        if len({frozenset(member.items()) for member in self.members}) < len(self.members):
            raise ValueError("The family repeats a member; give each once.")
        if least and not least <= len(self.members) <= MAX_LINES:
            raise ValueError(
                f"An intersection needs at least two lines, and at most {MAX_LINES}; the family has "
                f"{len(self.members)}. Give a list such as family={{'beta': [3.5, 4.5, 5.5]}}."
            )
        limit_runs(len(self.sweep.points) * len(self.members))

        axes = families[0].axes
        self.dim = next(iter(axes)) if len(families) == len(axes) == 1 else "line"
        self.coords = {
            str(name): (self.dim, [member[canonical(str(name))] for member in self.members])
            for name in listed[0]
        }

    @cached_property
    def cases(self) -> list[Case]:
        """The model as the engine runs it, at each point of the sweep."""
        observables = self.observables.values()
        return [prepare(self.model, observables, point, self.g, self.members) for point in self.sweep.points]


def _listed(family: Family | None) -> list[Any]:
    if isinstance(family, str):
        with suppress(ValueError):
            family = json.loads(family)
    listed = [family or {}] if family is None or isinstance(family, Mapping) else list(family)
    if not listed or not all(isinstance(member, Mapping) for member in listed):
        raise ValueError("Give family as a dict of lists, like {'beta': [4, 5]}, or a list of dicts.")
    return listed
