"""What the kernels do with a model's formulas: the two ways to step, the drift, and the measurement.

Read each as the code for one replica; it is compiled to run on many at once. All take the same four arguments:

- `formulas` evaluates the model's expressions at a place, and gives lists of complex numbers.
- `work` holds the chain's numbers, one for each variable: `work[STATE]` is z, and `work[DRIFT]` is D(z).
- The third holds the random numbers for a step, or the sums for a measurement.
- The last holds the kernel's constants.
"""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from itertools import chain
from typing import Any

from .complexes import Complex
from .layout import DRIFT, PREVIOUS, SIZES, STATE
from .vectors import Vector, looped, maximum, minimum, where

_MANY = 40  # variables
_LEAPS = 0.84  # a Metropolis step whose first deviate exceeds this, one in five, is a leap
_STRIDE_SPREAD = 0.3  # the relative scatter of the steps' lengths, so that none can resonate or stick
_MAX_PUSH = 2.0  # in units of the noise: the drift's part of a step, which a zero or a wall would make huge
# Adding and subtracting this rounds that part to 14 binary places. Near a zero the drift would otherwise magnify one
# processor's rounding against another's. Any push is exact, so long as the way back gets the same.
_COARSEN = 1.5 * 2.0**38

Formulas = Callable[[list[Complex]], list[list[Complex]]]


def langevin(formulas: Formulas, work: "Workspace", noise: Any, _: Any) -> list[Vector]:
    """One step of complex Langevin, z += D dt + noise, the paper's Eq. (18).

    D = -∂S_q + ∂f/f is the drift at z. The noise is real: √(2 dt) times a normal deviate in Euler's scheme, and
    the mean of two successive such numbers in that of Leimkuhler and Matthews.

    To save multiplications, `formulas` moves constant factors between D and dt, and may move the part of D dt
    that is linear in z into z. The sum z + D dt is the same.

    An adaptive step keeps its start, and its drifts in units in which they reach 2 when it is too long. That stops
    the loop round this step, and the driver takes it again in pieces.
    """
    z, drift, (dt,), tested = formulas(work[STATE])

    work[STATE] = [x + Complex(noise[j]) + dt * drift[j] for j, x in enumerate(z)]
    if tested:
        work[PREVIOUS] = z
        work[SIZES] = tested
    return [*chain(*tested)]


def metropolis(formulas: Formulas, work: "Workspace", noise: Any, constants: list[Complex]) -> None:
    """A Metropolis step in |f exp(-S_q)|, whose logarithm is the level.

    Most proposals are a real Langevin step of one stride, which crosses a well of many variables far sooner than a
    blind one. The rest are blind leaps, which get past a zero or a low barrier. The constants begin with each
    variable's stride, and then its leap. `noise` has a normal deviate for each variable, and three more.
    """
    here = [z.re for z in work[STATE]]
    dimension = len(here)
    slopes, (level, *_) = zip(*work[PREVIOUS], strict=True)  # as the end of the last step left them
    choice = noise[dimension]
    is_leap = choice > _LEAPS
    # A replica's level starts at -inf. Its first step has length 0, and only fills in the level and the drift.
    length = where(level > -1e300, 1.0 + _STRIDE_SPREAD * choice, 0.0)
    sizes = zip(constants[:dimension], constants[dimension:], strict=False)
    strides = [length * where(is_leap, leap.re, stride.re) for stride, leap in sizes]
    gain = where(is_leap, 0.0, 0.5)

    def push(stride: Vector, slope: Vector) -> Vector:
        """The drift's part of one variable's move, in strides."""
        free = gain * stride * slope + _COARSEN - _COARSEN
        return maximum(minimum(free, _MAX_PUSH), -_MAX_PUSH)

    moves = [pushed + noise[j] for j, pushed in enumerate(map(push, strides, slopes))]
    there = [x + stride * move for x, stride, move in zip(here, strides, moves, strict=True)]
    (proposed,), drifts = formulas([*map(Complex, there)])

    # Accept if Δlevel + (noise² - back²)/2 > log(uniform), where `back` is the noise that the way back would need.
    # Half the sum of two squared normal deviates is distributed as -log(uniform).
    squares = Complex(noise[dimension + 1], noise[dimension + 2]).norm()
    for j, drift in enumerate(drifts):
        forth = noise[j]
        back = moves[j] + push(strides[j], drift.re)
        squares = squares + forth * forth - back * back
    accept = proposed.re - level + 0.5 * squares > 0.0

    work[STATE] = [Complex(where(accept, new, old)) for new, old in zip(there, here, strict=True)]
    level = where(accept, proposed.re, level)
    work[PREVIOUS] = [
        Complex(where(accept, new.re, old), level) for new, old in zip(drifts, slopes, strict=True)
    ]


def drift(formulas: Formulas, work: "Workspace", *_: Any) -> None:
    """Fill in the drift."""
    (work[DRIFT],) = formulas(work[STATE])


def measure(formulas: Formulas, work: "Workspace", sums: Any, _: Any) -> None:
    """Add the measured quantities to their sums, and fill in the square of the largest drift."""
    drifts = work[DRIFT]
    (quantities,) = formulas(work[STATE] + drifts)
    for k, part in enumerate(chain(*quantities)):  # real, imaginary, real, ...
        sums[k] += part
    work[SIZES] = [Complex(reduce(maximum, map(Complex.norm, drifts)))]


class Workspace:
    """The workspace of `layout` as complex numbers, for `dimension` variables, which Metropolis keeps `real`."""

    def __init__(self, rows: Any, dimension: int, real: bool) -> None:
        self._rows = rows
        self._group_size = 2 * dimension
        self._real = real

    def __getitem__(self, group: int) -> list[Complex]:
        first = group * self._group_size
        numbers = [self._rows[k] for k in range(first, first + self._group_size)]
        return [Complex(z.re) if self._real and group == STATE else z for z in _paired(numbers)]

    def __setitem__(self, group: int, values: Sequence[Complex]) -> None:
        for k, part in enumerate(chain(*values), start=group * self._group_size):
            self._rows[k] = part


def _paired(numbers: list[Any]) -> list[Complex]:
    return [*map(Complex, numbers[::2], numbers[1::2])]


def compiled(
    step: Callable[..., Any], formulas: Any, dimension: int, real: bool, parts: str, registers: int, rows: int
) -> Any:
    """The loop round `step`. `parts` has a 1 for each part of a constant that is not zero."""

    def body(z: Any, c: Any, io: Any) -> Any:
        numbers = [c[k] if part == "1" else 0.0 for k, part in enumerate(parts)]
        constants = _paired(numbers)
        return step(partial(formulas, constants), Workspace(z, dimension, real), io, constants)

    # These two are called once for each sample. With many variables, optimizing them would save under a tenth of a run.
    is_seldom = step in (drift, measure) and dimension > _MANY
    return looped(body, registers, rows, optimize=not is_seldom)
