"""Write the source of a model's kernels. Every kernel is `kernel(z, c, io, n)` on bare pointers.

`z` is the workspace of `layout`, `c` holds the constants, and `io` is noise or sums.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import sympy as sp

from ..model.controls import controls
from ..model.formulas import numeric
from ..model.integrand import Model, Point, derivative, logarithmic_derivative
from .layout import DRIFT, LANES, PREVIOUS, SIZES, STATE, STEP_LIMIT
from .lowering import Lowering, Pair, Real

# The engine's own constants. No formula that a user types can spell these names.
STEP = sp.Symbol("#step", positive=True)

_SHORT_BODY = 80  # statements
_FEW_VARIABLES = 4


def centre(j: int) -> sp.Symbol:
    """The middle of the quenched weight in variable j."""
    return sp.Symbol(f"#centre{j}")


def width(j: int) -> sp.Symbol:
    """The width of the quenched weight in variable j."""
    return sp.Symbol(f"#width{j}")


@dataclass(frozen=True, eq=False)
class Kernel:
    """Source code, and the expressions in parameters that it reads from `c`."""

    source: str
    constants: tuple[sp.Expr, ...]
    symbols: tuple[sp.Symbol, ...]
    rows: int = 0  # of `io`: noise for one step, or sums

    def bind(self, point: Point) -> np.ndarray:
        """The array `c` for one parameter point."""
        values = (np.complex128(point[symbol.name]) for symbol in self.symbols)
        with np.errstate(all="ignore"):
            return np.array(numeric(self.symbols, self.constants)(*values), complex).view(float)


@lru_cache(maxsize=256)
def langevin_kernel(model: Model, complex_parameters: frozenset[str], adaptive: bool) -> Kernel:
    """Take n steps z += hD + noise, the paper's Eq. (18). The scheme lies in how the noise was made.

    An adaptive kernel stops after the first step that was too long for some replica, and returns its index.
    """
    size = len(model.variables)
    lower = Lowering(_inputs(model, real=False), complex_parameters)
    stores = []
    for j, (x, drift) in enumerate(zip(model.variables, _drift(model), strict=True)):
        noise = lower.let(f"io[row + {j * LANES} + r]")
        terms = sp.Add.make_args(drift)
        if adaptive:
            # Scaled so that it reaches 2, and sets one bit of the exponent, just when the step is too long.
            gain = 2 * sp.sqrt(STEP / STEP_LIMIT)
            kept, push = lower(x), lower(sp.Add(*(gain * term for term in terms)))
            stores += _store(size, PREVIOUS, j, kept)
            stores += [f"bits |= np.float64({part}).view(np.int64)" for part in push if part]
            move = [part and f"{lower(STEP / gain)[0]} * {part}" for part in push]
        else:
            rest, linear = sp.sift(terms, lambda t, x=x: (t / x).has(*model.variables), True)
            kept = lower(sp.Mul(1 + STEP * sp.Add(*(term / x for term in linear)), x, evaluate=False))
            move = list(lower(sp.Add(*(STEP * term for term in rest))))
        moved = (" + ".join(filter(None, row)) for row in ((kept[0], noise, move[0]), (kept[1], move[1])))
        stores += _store(size, STATE, j, (next(moved), next(moved)))
    return _stepper(lower, stores, size, size)


@lru_cache(maxsize=256)
def metropolis_kernel(model: Model, complex_parameters: frozenset[str]) -> Kernel:
    """Take n Metropolis steps in exp(-S_q). Each uses one normal deviate a variable, and two to decide."""
    size = len(model.variables)
    trial = [sp.Symbol(f"#trial{j}") for j in range(size)]
    noise = [sp.Symbol(f"#noise{k}") for k in range(size + 2)]
    inputs = _inputs(model, real=True)
    inputs |= {e: (f"io[row + {k * LANES} + r]", None) for k, e in enumerate(noise)}
    lower = Lowering(inputs, complex_parameters)
    for j, x in enumerate(model.variables):
        inputs[trial[j]] = lower(x + sp.Float(2.4 / size**0.5) * width(j) * noise[j])[0], None
    proposed = model.action.xreplace(dict(zip(model.variables, trial, strict=True)))
    old, new = lower(model.action)[0], lower(proposed)[0]
    # Half the sum of two squared normal deviates is distributed as -log(uniform).
    allowance = lower((noise[-1] ** 2 + noise[-2] ** 2) / 2)[0]
    accept = lower.let(f"{new or 0.0} - {old or 0.0} < {allowance}")
    stores = [
        f"{_cell(size, STATE, 2 * j)} = {lower(trial[j])[0]} if {accept} else {lower(x)[0]}"
        for j, x in enumerate(model.variables)
    ]
    return _stepper(lower, stores, size, size + 2)


@lru_cache(maxsize=256)
def drift_kernel(model: Model, complex_parameters: frozenset[str], real: bool) -> Kernel:
    """Fill in the drift of the first n replicas."""
    size = len(model.variables)
    lower = Lowering(_inputs(model, real), complex_parameters)
    stores = [line for j, drift in enumerate(_drift(model)) for line in _store(size, DRIFT, j, lower(drift))]
    return _kernel(lower, ["for r in range(n):", *_indent([*lower.statements, *stores])])


@lru_cache(maxsize=256)
def measure_kernel(
    model: Model, observables: tuple[sp.Expr, ...], complex_parameters: frozenset[str], real: bool
) -> Kernel:
    """Add the observables, the controls and the positions to the sums in `io`, and fill in the sizes."""
    size = len(model.variables)
    drift = [sp.Symbol(f"#drift{j}") for j in range(size)]
    inputs = _inputs(model, real) | {d: _pair(size, DRIFT, j, real) for j, d in enumerate(drift)}
    lower = Lowering(inputs, complex_parameters)
    identities = controls(model, drift, [*map(centre, range(size))], [*map(width, range(size))])
    positions = [sp.exp(sp.I * x) if model.periodic[j] else x for j, x in enumerate(model.variables)]
    parts = [part for expr in (*observables, *identities, *positions) for part in lower(expr)]
    stores = [f"io[{k * LANES} + r] += {part}" for k, part in enumerate(parts) if part]

    # Size in the imaginary direction, in the measure by which observables grow there.
    heights = []
    for j, (x, angle) in enumerate(zip(model.variables, model.periodic, strict=True)):
        y = lower(x)[1] or "0.0"
        heights.append(f"exp(2.0 * abs({y}))" if angle else f"1.0 + {y} * {y} * {lower(width(j) ** -2)[0]}")
    for row, squares in enumerate([[lower.norm(lower(d)) for d in drift], [lower.let(h) for h in heights]]):
        largest = squares[0]
        for square in squares[1:]:
            largest = lower.let(f"{largest} if {largest} > {square} else {square}")
        stores.append(f"{_cell(size, SIZES, row)} = {largest}")
    return _kernel(lower, [f"for r in range({LANES}):", *_indent([*lower.statements, *stores])], len(parts))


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


def _cell(size: int, group: int, row: int) -> str:
    return f"z[{(2 * size * group + row) * LANES} + r]"


def _pair(size: int, group: int, j: int, real: bool) -> Pair:
    return _cell(size, group, 2 * j), None if real else _cell(size, group, 2 * j + 1)


def _inputs(model: Model, real: bool) -> dict[sp.Symbol, Pair]:
    return {x: _pair(len(model.variables), STATE, j, real) for j, x in enumerate(model.variables)}


def _store(size: int, group: int, j: int, value: tuple[Real, Real]) -> list[str]:
    return [f"{_cell(size, group, 2 * j + k)} = {part or 0.0}" for k, part in enumerate(value)]


def _indent(lines: Iterable[str]) -> list[str]:
    return ["    " + line for line in lines]


def _stepper(lower: Lowering, stores: list[str], size: int, rows: int) -> Kernel:
    body, lanes = [*lower.statements, *stores], LANES
    if len(body) < _SHORT_BODY:
        # A short step is one chain of operations, each waiting for the last. Weave two replicas' together.
        lanes //= 2
        twins = (re.sub(r"\bt(?=\d)", "u", line).replace("+ r]", f"+ r + {lanes}]") for line in body)
        body = [line for pair in zip(body, twins, strict=True) for line in pair]
    step = [f"row = step * {rows * LANES}", "bits = 0"]
    if size > _FEW_VARIABLES:
        # LLVM gives up checking many rows of two arrays for overlap, and with that on vectorizing. So the
        # noise moves into the drift's rows, which are idle between samples.
        idle = 2 * size * DRIFT * LANES
        step += [f"for k in range({rows * LANES}):", f"    z[{idle} + k] = io[row + k]"]
        body = [line.replace("io[row + ", f"z[{idle} + ") for line in body]
    step += [f"for r in range({lanes}):", *_indent(body), "if bits & (1 << 62):", "    return step"]
    return _kernel(lower, ["for step in range(n):", *_indent(step)], rows)


def _kernel(lower: Lowering, body: list[str], rows: int = 0) -> Kernel:
    lines = [
        "from math import atan2, log",
        "import numpy as np",
        "from modsign.kernels.elementary import exp, sincos, wide",
        "def kernel(z, c, io, n):",
        *_indent(["wide()", *lower.loads, *body, "return n"]),
    ]
    symbols = sorted({s for constant in lower.constants for s in constant.free_symbols}, key=str)
    return Kernel("\n".join(lines) + "\n", tuple(lower.constants), tuple(symbols), rows)
