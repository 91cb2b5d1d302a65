"""What every method starts from: a model, its observables, a sweep and perhaps a family of g."""

import json
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property

from ..model.assumptions import ANY_REAL, require_assumptions
from ..model.formulas import Formula, canonical, written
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
        typed = by_name(observables)
        self.observables = model.observables(typed)
        self.given_g = g  # these two as the user wrote them, for a result's record
        self.formulas = [*map(written, typed.values())]
        self.g = model.holomorphic(g, "g")
        parameters = dict(parameters or {})
        entries = _entries(family)

        # A name that only g has gets its values from the family, or else from `parameters`.
        in_model = set(model.parameters_of(model.action, model.f, *self.observables.values()))
        only_in_g = set(model.parameters_of(self.g)) - in_model
        varied = _names(entries[0])
        if shared := in_model.intersection(varied):
            raise ValueError(f"The family varies {min(shared)!r}, which the model uses too; rename it in g.")
        unvaried = only_in_g.difference(varied)
        if least > 1 and not varied:
            require_lines(1, least)
        families = [Sweep(entry, only_in_g - unvaried.intersection(_names(parameters))) for entry in entries]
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
        if least:
            require_lines(count, least)
        limit_runs(len(self.sweep.points) * count)
        as_typed = model.given_variables, *model.given, g, *typed.values()
        require_assumptions(as_typed, [*self.sweep.points, *self.members], ANY_REAL)

        # The lines' dimension in a result takes the name of the family's one parameter, if it has just one.
        self.dim = min(first.axes) if len(first.axes) == 1 and not others else "line"
        self.coords = {}
        for name, spelling in varied.items():
            self.coords[spelling] = self.dim, [member[name] for member in self.members]

    def case(self, point: Point) -> Case:
        """The model as the engine runs it, at one point."""
        return prepare(self.model, self.observables, point, self.g, self.members)

    @cached_property
    def cases(self) -> list[Case]:
        """The same at each point of the sweep."""
        return list(map(self.case, self.sweep.points))


def require_lines(count: int, least: int) -> None:
    """Refuse too few or too many lines for one intersection."""
    if not least <= count <= MAX_LINES:
        raise ValueError(
            f"An intersection needs at least two lines, and at most {MAX_LINES}; these are {count}. So g needs a "
            "parameter of its own, whose values are not among the parameters: g='c', family={'c': [3, 6, 12]}."
        )


def _names(values: Parameters) -> dict[str, str]:
    """The names in a dict of parameters: the one spelling of each, and the one that was typed."""
    return {canonical(name): name for name in map(str, values)}


def _entries(family: Family | None) -> list[Parameters]:
    """The family as a list of dicts."""
    match json.loads(family) if isinstance(family, str) else family:
        case None:
            return [{}]
        case Mapping() as entry:
            return [entry]
        case [Mapping(), *_] as entries:
            return [*map(dict, entries)]
    raise ValueError("Give family as a dict of lists, like {'beta': [4, 5]}, or a list of dicts.")
