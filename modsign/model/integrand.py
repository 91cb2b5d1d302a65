"""The integrand f(x) exp(-S_q(x)) as expressions, and what follows from them symbolically."""

import copy
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache, wraps
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np
import sympy as sp

from .calculus import derivative, divisors, holomorphic, logarithmic_derivative, symbols_in
from .formulas import Formula, canonical, nearest, numeric, parse

Observables: TypeAlias = Formula | Sequence[Formula] | Mapping[str, Formula]
Point = Mapping[str, complex]
Shift = tuple[float, ...]  # of a contour: each variable x is taken at x + i × its shift

_Function = TypeVar("_Function", bound=Callable[..., Any])


class Model:
    """The partition function Z_f = ∫ dx f(x) exp(-S_q(x)), the paper's Eq. (1).

    Args:
        action: S_q, as a string or a SymPy expression. If it is complex, its imaginary part counts as part of f.
        f: The complex factor, holomorphic in the variables.
        variables: The names integrated over. Every other name is a parameter.
        periodic: True if the variables are angles in (-π, π], or the names of those that are.
    """

    def __init__(
        self,
        action: Formula,
        f: Formula = 1,
        variables: str | sp.Symbol | Sequence[str | sp.Symbol] = "x",
        periodic: bool | Sequence[str | sp.Symbol] = False,
    ) -> None:
        self.variables = _symbols(variables)
        if not self.variables or len(set(self.variables)) < len(self.variables):
            raise ValueError(f"variables={variables!r} must list at least one name, and none twice.")
        angles = self.variables * bool(periodic) if isinstance(periodic, int) else _symbols(periodic)
        if stray := [angle for angle in angles if angle not in self.variables]:
            raise ValueError(f"periodic names {stray[0]}, which is not among the variables; add it to them.")
        self.periodic = tuple(x in angles for x in self.variables)
        self.angles = tuple(x for x in self.variables if x in angles)
        self.action = self.holomorphic(action, "the action", logarithms=True)
        self.f = self.holomorphic(f, "f")
        for x in self.variables:
            if x not in angles and not self.action.has(x):
                raise ValueError(
                    f"The weight cannot be normalized: the action does not depend on the variable {x}. "
                    "Name your variables with variables=[...], and mark angles with periodic=True. A pure "
                    "phase is not supported: rotate its contour, as x = exp(-I*pi/4)*y does for I*x^2/2."
                )
        if _vanishes(self.f):
            raise ValueError(f"f = {self.f} is identically zero, so no average exists; give another f.")

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names that need a value."""
        return self.parameters_of(self.action, self.f)

    @property
    def drift(self) -> tuple[sp.Expr, ...]:
        """D = -∂S_q + ∂f/f for each variable, the paper's Eq. (19)."""
        return tuple(logarithmic_derivative(self.f, x) - derivative(self.action, x) for x in self.variables)

    def response(self, name: str | sp.Symbol) -> sp.Expr:
        """The observable whose average is ∂ ln Z/∂`name`, such as a condensate or a density."""
        parameter = sp.Symbol(canonical(str(name)))
        if parameter.name not in self.parameters:
            raise ValueError(
                f"The model has no parameter {str(name)!r}; {nearest(parameter.name, self.parameters)}"
            )
        return logarithmic_derivative(self.f, parameter) - derivative(self.action, parameter)

    def with_f(self, f: Formula) -> "Model":
        """The model with the same action and another f, such as g or f + g."""
        return Model(self.action, f, self.variables, self.angles)

    def with_parts(self, action: sp.Expr, f: sp.Expr) -> "Model":
        """The same variables with another action and f, which are taken unchecked."""
        other = copy.copy(self)
        other.action, other.f = action, f
        return other

    def times(self, factor: sp.Expr | int) -> "Model":
        """The quenched weight times `factor`, which is taken unchecked."""
        return self.with_parts(self.action, sp.sympify(factor))

    def logarithms(self) -> tuple[sp.Expr, list[tuple[sp.Expr, sp.Expr]]]:
        """The action without its terms -n log(u), and those as (u, n): each is a factor u^n of the weight."""
        rest, powers = [], []
        for term in sp.Add.make_args(self.action):
            opened = sp.expand_mul(term, deep=False) if term.has(sp.log) else term
            for piece in sp.Add.make_args(opened):
                multiple, varying = piece.as_independent(*self.variables, as_Add=False)
                if varying.func is sp.log:
                    powers.append((varying.args[0], -multiple))
                else:
                    rest.append(piece)
        return sp.Add(*rest), powers

    def smooth(self) -> "Model":
        """The quenched weight without the factors that stand as logarithms in the action."""
        return self.with_parts(self.logarithms()[0], sp.S.One)

    def whole(self, constant: sp.Expr, point: Point) -> int | None:
        """The value of `constant` at `point`, if that is a whole number."""
        value = complex(self.evaluate(constant, np.zeros((len(self.variables), 1)), point)[0])
        return round(value.real) if np.isfinite(value) and abs(value - round(value.real)) < 1e-12 else None

    def parameters_of(self, *exprs: sp.Expr) -> tuple[str, ...]:
        """The names in `exprs` that are not variables, sorted."""
        return _parameters(exprs, self.variables)

    def denominators(self, *exprs: sp.Expr) -> set[sp.Expr]:
        """The subexpressions whose zeros are poles of `exprs`."""
        return {base for expr in exprs for base in divisors(expr) if self.varies(base)}

    def varies(self, expr: sp.Expr) -> bool:
        """Whether `expr` depends on the variables."""
        return not symbols_in(expr).isdisjoint(self.variables)

    def holomorphic(self, formula: Formula, role: str, logarithms: bool = False) -> sp.Expr:
        """Parse a formula, and refuse one that has no single continuation to complex variables."""
        return holomorphic(parse(formula), self.variables, role, logarithms)

    def observables(self, observables: Observables) -> dict[str, sp.Expr]:
        """Observables by name. In a list, each is named by its own text."""
        if isinstance(observables, str) or not isinstance(observables, Iterable):
            observables = [observables]
        pairs = [*observables.items()] if isinstance(observables, Mapping) else [(o, o) for o in observables]
        named = {str(name): self.holomorphic(o, "the observable") for name, o in pairs}
        if not named or len(named) < len(pairs):
            raise ValueError("Give at least one observable, such as ['x**2'], and none twice.")
        return named

    def evaluate(self, expr: sp.Expr, z: np.ndarray | list[np.ndarray], point: Point) -> np.ndarray:
        """`expr` at the places `z[variable, ...]`. Overflow and poles give inf or NaN, silently."""
        names = self.parameters_of(expr)
        function = numeric((*self.variables, *map(sp.Symbol, names)), expr)
        with np.errstate(all="ignore"):
            values = function(*(x + 0j for x in z), *(np.complex128(point[name]) for name in names))
            return np.broadcast_to(np.asarray(values, complex), np.broadcast_shapes(*{x.shape for x in z}))

    def _identity(self) -> tuple[object, ...]:
        return self.action, self.f, self.variables, self.periodic

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def __repr__(self) -> str:
        names = [x.name for x in self.variables]
        periodic = f", periodic={[x.name for x in self.angles]}" * any(self.periodic)
        return f"Model(action={str(self.action)!r}, f={str(self.f)!r}, variables={names}{periodic})"


def per_point(function: _Function) -> _Function:
    """Cache `function(model, point, ...)`, on only those values that the model or another argument depends on."""
    cached = lru_cache(maxsize=4096)(lambda model, values, *rest: function(model, dict(values), *rest))

    @wraps(function)
    def call(model: Model, point: Point, *rest: Any) -> Any:
        names = model.parameters_of(model.action, model.f, *(e for e in rest if isinstance(e, sp.Expr)))
        given = rest[:-1] if rest and rest[-1] is None else rest  # None is every last argument's default
        return cached(model, tuple((name, point[name]) for name in names), *given)

    return cast(_Function, call)


@lru_cache(maxsize=1024)
def _parameters(exprs: tuple[sp.Expr, ...], variables: tuple[sp.Symbol, ...]) -> tuple[str, ...]:
    return tuple(sorted({s.name for e in exprs for s in symbols_in(e)} - {x.name for x in variables}))


def _symbols(names: str | sp.Symbol | Sequence[str | sp.Symbol]) -> tuple[sp.Symbol, ...]:
    listed = str(names).replace(",", " ").split() if isinstance(names, str | sp.Symbol) else names
    for name in listed:
        if isinstance(name, str) and not parse(name).is_Symbol:
            raise ValueError(f"{name!r} cannot name a variable; use a plain name such as 'x1'.")
    return tuple(sp.Symbol(canonical(str(name))) for name in listed)


@lru_cache(maxsize=1024)
def _vanishes(f: sp.Expr) -> bool:
    """Whether a factor of f cancels to rounding at generic places, as sin² + cos² - 1 does."""
    symbols = tuple(sorted(f.free_symbols, key=str))
    places = np.random.default_rng(0).uniform(0.2, 1.2, (len(symbols), 8)).astype(complex)
    for factor in sp.Mul.make_args(f):
        base = factor.as_base_exp()[0]
        if base.is_Add:
            with np.errstate(all="ignore"):
                terms = np.array(np.broadcast_arrays(*numeric(symbols, base.args)(*places)), complex)
                if np.all(abs(terms.sum(0)) < 1e-14 * abs(terms).sum(0)):
                    return True
    return bool(f.is_zero)
