"""Write a model's kernels: the two ways to step, the drift, and the measurement.

Metropolis keeps its variables real. On a shifted contour it gets the model that `shifted` gives.
A `scaled` Langevin chain holds each variable, and its drift, in units of the constant "scale".
"""

from functools import lru_cache

import numpy as np
import sympy as sp

from ..model.calculus import derivative, logarithmic_derivative
from ..model.controls import controls
from ..model.integrand import Model
from .layout import DRIFT, PREVIOUS, SIZES, STATE, STEP_LIMIT
from .lowering import Level, Lowering, Pair, Phase
from .source import Kernel, assemble, cell, store

# The engine's own constants. No formula that a user types can spell these names.
STEP = sp.Symbol("#step", positive=True)

_LEAPS = 0.84  # a Metropolis step whose first deviate exceeds this, one in five, is a leap
_STRIDE_SPREAD = (
    0.3  # the relative scatter of the steps' lengths, so that no one length can resonate or stick
)
_MAX_PUSH = 2.0  # in units of the noise: the drift's part of a step, which a zero or a wall would make huge


def own(name: str, j: int) -> sp.Symbol:
    """The engine's constant `name` for variable j."""
    return sp.Symbol(f"#{name}{j}")


def values(**arrays: np.ndarray | tuple[float, ...]) -> dict[str, float]:
    """The values of constants that have one for each variable."""
    return {
        own(name, j).name: float(value) for name, array in arrays.items() for j, value in enumerate(array)
    }


def shift(model: Model, expr: sp.Expr) -> sp.Expr:
    """`expr` on the contour x + i × the constant "shift"."""
    return expr.xreplace({x: x + sp.I * own("shift", j) for j, x in enumerate(model.variables)})


@lru_cache(maxsize=256)
def shifted(model: Model) -> Model:
    """The model on that contour."""
    return model.with_parts(shift(model, model.action), shift(model, model.f))


def weight(model: Model) -> sp.Expr:
    """f exp(-S_q), as the argument of `Level` or `Phase`."""
    return sp.Mul(*sp.Mul.make_args(model.f), sp.exp(-model.action, evaluate=False), evaluate=False)


@lru_cache(maxsize=256)
def langevin_kernel(model: Model, complex_parameters: frozenset[str], adaptive: bool, scaled: bool) -> Kernel:
    """Take n steps z += hD + noise, the paper's Eq. (18). The scheme lies in how the noise was made.

    An adaptive kernel stops after the first step that was too long for some replica, and returns its index.
    """
    size = len(model.variables)
    lower = _lowering(model, complex_parameters, False, scaled)
    stores, pushes = [], []
    for j, (x, drift) in enumerate(zip(model.variables, _drift(model), strict=True)):
        kick, terms = lower.let(f"io[{j}]"), sp.Add.make_args(drift)
        if adaptive:
            # Scaled so that it reaches 2, and sets one bit of the exponent, just when the step is too long.
            gain = 2 * sp.sqrt(STEP / STEP_LIMIT)
            unit = own("scale", j) if scaled else 1
            kept, push = lower(own("held", j)), lower(sp.Add(*(gain * unit * term for term in terms)))
            stores += store(size, PREVIOUS, j, kept)
            pushes += [f"bits({part})" for part in push if part]
            move = [part and f"{lower(STEP / gain)[0]} * {part}" for part in push]
        else:
            rest, linear = sp.sift(terms, lambda t, x=x: (t / x).has(*model.variables), True)
            kept = lower(sp.Mul(1 + STEP * sp.Add(*(term / x for term in linear)), x, evaluate=False))
            move = list(lower(sp.Add(*(STEP * term for term in rest))))
        moved = (" + ".join(filter(None, row)) for row in ((kept[0], kick, move[0]), (kept[1], move[1])))
        stores += store(size, STATE, j, (next(moved), next(moved)))
    return assemble(lower, [*stores, f"return {' | '.join(pushes) or None}"], size)


@lru_cache(maxsize=256)
def metropolis_kernel(model: Model, complex_parameters: frozenset[str]) -> Kernel:
    """Take n Metropolis steps in |f exp(-S_q)|.

    Most proposals are a real Langevin step of length "stride", which crosses a well of many variables far
    sooner than a blind one. The rest are blind leaps of length "leap", which can reach another well.
    """
    size, lower = len(model.variables), _lowering(model, complex_parameters, True, False)
    let, inputs = lower.let, lower.inputs
    level_cell, choice = cell(size, PREVIOUS, 1), let(f"io[{size}]")
    level, leaps = let(level_cell), let(f"{choice} > {_LEAPS}")
    # A replica's level starts at -inf. Its first step has length 0, and only fills in the level and the drift.
    length = let(f"where({level} > -1e300, 1.0 + {_STRIDE_SPREAD} * {choice}, 0.0)")
    gain = let(f"where({leaps}, 0.0, 0.5)")

    def push(stride: str, slope: str) -> str:
        free = let(f"{gain} * {stride} * {slope}")
        below = let(f"where({free} < {_MAX_PUSH}, {free}, {_MAX_PUSH})")
        return let(f"where({below} > {-_MAX_PUSH}, {below}, {-_MAX_PUSH})")

    moves = []
    for j, x in enumerate(model.variables):
        scale = let(f"where({leaps}, {lower(own('leap', j))[0]}, {lower(own('stride', j))[0]})")
        here, slope, stride = (
            let(cell(size, STATE, 2 * j)),
            let(cell(size, PREVIOUS, 2 * j)),
            let(f"{length} * {scale}"),
        )
        move = let(f"{push(stride, slope)} + io[{j}]")
        inputs[x] = let(f"{here} + {stride} * {move}"), None
        moves.append((here, slope, stride, move))

    new_level, new_slopes = (
        lower(Level(weight(model)))[0] or "0.0",
        [lower(d)[0] or "0.0" for d in _drift(model)],
    )
    # Half the sum of two squared normal deviates is distributed as -log(uniform).
    odds = lower.norm((let(f"io[{size + 1}]"), let(f"io[{size + 2}]")))
    for j, (_, _, stride, move) in enumerate(moves):
        back = let(f"{move} + {push(stride, new_slopes[j])}")  # the noise that the way back would need
        odds = let(f"{odds} + io[{j}] * io[{j}] - {back} * {back}")
    accept = let(f"{new_level} - {level} + 0.5 * {odds} > 0.0")
    stores = [f"{level_cell} = where({accept}, {new_level}, {level})"]
    for j, (here, slope, _, _) in enumerate(moves):
        stores.append(
            f"{cell(size, STATE, 2 * j)} = where({accept}, {inputs[model.variables[j]][0]}, {here})"
        )
        stores.append(f"{cell(size, PREVIOUS, 2 * j)} = where({accept}, {new_slopes[j]}, {slope})")
    return assemble(lower, stores, size + 3)


@lru_cache(maxsize=256)
def drift_kernel(model: Model, complex_parameters: frozenset[str], real: bool, scaled: bool) -> Kernel:
    """Fill in the drift of every replica."""
    size = len(model.variables)
    lower = _lowering(model, complex_parameters, real, scaled)
    drifts = [drift * own("scale", j) if scaled else drift for j, drift in enumerate(_drift(model))]
    stores = [line for j, drift in enumerate(drifts) for line in store(size, DRIFT, j, lower(drift))]
    return assemble(lower, stores)


@lru_cache(maxsize=256)
def measure_kernel(
    model: Model,
    observables: tuple[sp.Expr, ...],
    complex_parameters: frozenset[str],
    real: bool,
    scaled: bool,
) -> Kernel:
    """Add the observables, the controls and the positions to the sums in `io`, and fill in the sizes.

    With real variables the controls carry the weight's phase, as the caller's observables should.
    """
    size = len(model.variables)
    drift = [own("drift", j) for j in range(size)]
    lower = _lowering(model, complex_parameters, real, scaled)
    lower.inputs |= {d: _pair(size, DRIFT, j, False) for j, d in enumerate(drift)}
    plain = [d / own("scale", j) if scaled else d for j, d in enumerate(drift)]
    centre, width = ([own(name, j) for j in range(size)] for name in ("centre", "width"))
    phase = lower(Phase(weight(model)) if real else sp.S.One)
    identities = [lower.times(phase, lower(control)) for control in controls(model, plain, centre, width)]
    positions = [sp.exp(sp.I * x) if model.periodic[j] else x for j, x in enumerate(model.variables)]
    parts = [
        part for pair in (*map(lower, observables), *identities, *map(lower, positions)) for part in pair
    ]
    stores = [f"io[{k}] += {part}" for k, part in enumerate(parts) if part]

    # Size in the imaginary direction, in the measure by which observables grow there.
    heights = []
    for x, angle, w in zip(model.variables, model.periodic, width, strict=True):
        y = lower(x)[1]
        heights.append(
            "1.0" if not y else f"exp(2.0 * abs({y}))" if angle else f"1.0 + {y} * {y} * {lower(w**-2)[0]}"
        )
    for row, squares in enumerate([[lower.norm(lower(d)) for d in drift], [lower.let(h) for h in heights]]):
        largest = squares[0]
        for square in squares[1:]:
            largest = lower.let(f"where({largest} > {square}, {largest}, {square})")
        stores.append(f"{cell(size, SIZES, row)} = {largest}")
    return assemble(lower, stores, len(parts))


@lru_cache(maxsize=256)
def _drift(model: Model) -> tuple[sp.Expr, ...]:
    """`model.drift`, with each quadratic factor of f in its cheapest form."""
    factors = sp.Mul.make_args(model.f)
    of_f = {x: [_factor_drift(factor, x, model.variables) for factor in factors] for x in model.variables}
    return tuple(sp.Add(-derivative(model.action, x), *terms) for x, terms in of_f.items())


def _factor_drift(factor: sp.Expr, x: sp.Symbol, variables: tuple[sp.Symbol, ...]) -> sp.Expr:
    base, power = factor.as_base_exp()
    if base.is_Add and base.free_symbols & set(variables) == {x} and base.is_polynomial(x):
        leading = base.diff(x, 2) / 2
        if leading.is_number and not leading.is_zero:  # a coefficient with parameters could vanish
            p = sp.expand(base.diff(x).subs(x, 0) / (2 * leading))
            return sp.Mul(2 * power, x + p, 1 / ((x + p) ** 2 + base.subs(x, -p) / leading))
    return logarithmic_derivative(factor, x)


def _pair(size: int, group: int, j: int, real: bool) -> Pair:
    return cell(size, group, 2 * j), None if real else cell(size, group, 2 * j + 1)


def _lowering(model: Model, complex_parameters: frozenset[str], real: bool, scaled: bool) -> Lowering:
    lower = Lowering({}, complex_parameters)
    for j, x in enumerate(model.variables):
        held = lower.inputs[own("held", j)] = _pair(len(model.variables), STATE, j, real)
        lower.inputs[x] = lower(own("scale", j) * own("held", j)) if scaled else held
    return lower
