"""What every method starts from: a model, its observables, a sweep and perhaps a family of g."""

import json
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

from ..model.assumptions import require_assumptions
from ..model.formulas import Formula, canonical
from ..model.integrand import Model, Observables, Point, by_name
from ..model.parameters import Parameters, Sweep, limit_runs
from ..survey.prepare import Case, prepare
from .labels import is_reserved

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
        self.model = model
        self.formulas = by_name(observables)  # as the user wrote them, for a result's record
        self.given_g = g
        self.observables = model.observables(self.formulas)
        self.g = model.holomorphic(g, "g")
        entries = _entries(family)

        # A name that only g has gets its values from the family, or else from `parameters`.
        in_model = set(model.parameters_of(model.action, model.f, *self.observables.values()))
        only_in_g = set(model.parameters_of(self.g)) - in_model
        varied = _names(entries[0])
        if shared := in_model.intersection(varied):
            raise ValueError(f"The family varies {min(shared)!r}, which the model uses too; rename it in g.")
        unvaried = only_in_g.difference(varied)
        given = _names(parameters)
        if least > 1 and not varied:
            name = min(unvaried.difference(given) or unvaried, default="c")
            new_g = "" if unvaried else "g='c', "
            raise ValueError(
                "An intersection needs at least two lines, and so a g with a parameter of its own. "
                f"Give its values as {new_g}family={{{name!r}: [3, 6, 12]}}, and not among the parameters."
            )
        families = [Sweep(entry, only_in_g - unvaried.intersection(given)) for entry in entries]
        self.sweep = Sweep(parameters, in_model | unvaried)
        self.family = [each.given for each in families]
        first, *others = families
        for name in (*self.sweep.axes, *first.axes):
            if is_reserved(name) or name in reserved:
                raise ValueError(f"Results use the name {name!r} themselves; rename that parameter.")

        self.members: list[Point] = [member for each in families for member in each.points]
        count = len(self.members)
        if len({frozenset(member.items()) for member in self.members}) < count:
            raise ValueError("The family repeats a member; give each once.")
        if least and not least <= count <= MAX_LINES:
            raise ValueError(
                f"An intersection needs at least two lines, and at most {MAX_LINES}; the family has "
                f"{count}. Give a list such as family={{{min(varied)!r}: [3, 6, 12]}}."
            )
        limit_runs(len(self.sweep.points) * count)
        as_typed = model.given_variables, *model.given, g, *self.formulas.values()
        require_assumptions(as_typed, [*self.sweep.points, *self.members], model.variables)

        # The lines' dimension in a result takes the name of the family's one parameter, if it has just one.
        self.dim = min(first.axes) if len(first.axes) == 1 and not others else "line"
        self.coords = {}
        for name, typed in varied.items():
            self.coords[typed] = self.dim, [member[name] for member in self.members]

    def case(self, point: Point) -> Case:
        """The model as the engine runs it, at one point."""
        return prepare(self.model, self.observables, point, self.g, self.members)

    @cached_property
    def cases(self) -> list[Case]:
        """The same at each point of the sweep."""
        return list(map(self.case, self.sweep.points))


def _names(values: object) -> dict[str, str]:
    """The names in a dict of parameters: the one spelling of each, and the one that was typed."""
    typed = map(str, values) if isinstance(values, Mapping) else []
    return {canonical(name): name for name in typed}


def _entries(family: Family | None) -> list[Any]:
    """The family as a list of dicts."""
    if isinstance(family, str):
        with suppress(ValueError):
            family = json.loads(family)
    if family is None:
        return [{}]
    entries = [family] if isinstance(family, Mapping) else list(family)
    if not entries or not all(isinstance(entry, Mapping) for entry in entries):
        raise ValueError("Give family as a dict of lists, like {'beta': [4, 5]}, or a list of dicts.")
    return entries
