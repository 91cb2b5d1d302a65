"""Read a formula in the averages of a result, and refuse one that could mean two things."""

import re
from collections.abc import Collection

import sympy as sp

from ..model.calculus import holomorphic, nodes, symbols_in
from ..model.formulas import AVERAGE, Formula, parse
from ..model.messages import brief, nearest
from .labels import find, place_of, spelling

_LINEAR = sp.Add, sp.re, sp.im, sp.conjugate


def average(name: str) -> sp.Symbol:
    """The symbol for an observable's average, which no parameter can have."""
    return sp.Symbol(f"<{name}>")


def read(
    formula: Formula, names: list[str], parameters: Collection[str], variables: Collection[str]
) -> sp.Expr:
    """A formula in the symbols of `average` and of the parameters. `variables` are those of the integral."""
    bracketed = {}

    def stand_in(brackets: re.Match[str]) -> str:
        place = place_of(brackets[1], names)
        plain = f"_average{place}"
        bracketed[plain] = names[place]
        return f"(+{plain})"  # with the sign, it cannot be taken for a function

    if isinstance(formula, str):
        rest = re.sub(AVERAGE, stand_in, formula)
        _require_brackets(spelling(rest), names)
        expr = parse(rest, quoted=formula)
    else:
        expr = parse(formula)

    averages = {}
    doubtful = set()  # bare names that the writer may have meant as the thing itself, and not as its average
    for symbol in sorted(expr.free_symbols, key=str):
        bare = find(symbol.name, names)
        meant = bracketed.get(symbol.name, bare)
        if symbol.name in parameters:
            if meant:
                raise ValueError(
                    f"{meant!r} names both an observable and a parameter; write the first as <{meant}>."
                )
            continue
        if not meant:
            raise ValueError(
                f"Unknown name {brief(symbol.name)}; {nearest(symbol.name, [*names, *parameters])} For a fixed "
                "parameter, keep the result's variable fixed_parameters, or give its value with assign_coords."
            )
        averages[symbol] = average(meant)
        if symbol.name in variables or bare in bracketed.values():
            doubtful.add(symbol)
    # The average of x^2 is not the square of the average of x. In a sum or a quotient, there is no such trap.
    if any(_is_nonlinear(part, doubtful) for part in nodes(expr, sp.Expr)):
        name = min(map(str, doubtful))
        raise ValueError(
            f"In {brief(formula)}, a bare {name} would stand for its average <{name}>. Write it in brackets if you "
            "mean that. Otherwise, measure the whole term as an observable."
        )
    expr = expr.xreplace(averages)
    return holomorphic(expr, (), "a formula", True)  # which writes tan and the like as quotients


def _require_brackets(text: str, names: list[str]) -> None:
    """The observable x^2 must not pass for the square of the observable x."""
    for name in names:
        spelt = spelling(name)
        is_plain = spelt.isidentifier() and name not in ("I", "i", "pi")
        if not is_plain and re.search(rf"(?<![\w.]){re.escape(spelt)}(?![\w.])", text):
            raise ValueError(f"In a formula, write the observable {brief(name)} in brackets, as <{name}>.")


def _is_nonlinear(part: sp.Expr, symbols: set[sp.Symbol]) -> bool:
    """Whether it is a power, a function or a product of terms that hold these symbols."""
    terms = sum(not symbols.isdisjoint(symbols_in(argument)) for argument in part.args)
    is_division = part.is_Pow and part.exp == -1
    if is_division or part.func in _LINEAR:
        return False
    return terms > (1 if part.is_Mul else 0)
