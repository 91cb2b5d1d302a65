"""What the kernels do with a model's formulas: the two ways to step, the drift, and the measurement.

Each is plain Python that `vectors.looped` runs once, on stand-ins for vectors of replicas. `formulas` gives the
lists of values that `generate` asked for, `work` is the chain's workspace, and `io` holds noise or sums.
"""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from itertools import chain
from operator import or_
from typing import Any

from .complexes import Complex
from .elementary import exp
from .layout import DRIFT, PREVIOUS, SIZES, STATE
from .vectors import Vector, bits, looped, vector, where

_LEAPS = 0.84  # a Metropolis step whose first deviate exceeds this, one in five, is a leap
_STRIDE_SPREAD = (
    0.3  # the relative scatter of the steps' lengths, so that no one length can resonate or stick
)
_MAX_PUSH = 2.0  # in units of the noise: the drift's part of a step, which a zero or a wall would make huge

Formulas = Callable[[list[Complex]], list[list[Complex]]]


class Workspace:
    """The rows of `layout`, for a model with `size` variables, which Metropolis keeps `real`."""

    def __init__(self, rows: Any, size: int, real: bool) -> None:
        self._rows, self._size, self._real = rows, size, real

    def __getitem__(self, group: int) -> list[Complex]:
        rows, first = self._rows, range(2 * self._size * group, 2 * self._size * (group + 1), 2)
        return [Complex(rows[k], 0.0 if self._real and group == STATE else rows[k + 1]) for k in first]

    def __setitem__(self, group: int, values: Sequence[Complex]) -> None:
        for k, part in enumerate(chain(*values), 2 * self._size * group):
            self._rows[k] = part


def compiled(step: Callable[..., Any], formulas: Any, size: int, real: bool, parts: str, *shape: int) -> Any:
    """The loop round `step`. `parts` has a 1 for each part of a constant that is not zero."""

    def body(z: Any, c: Any, io: Any) -> Any:
        numbers = [c[k] if live == "1" else 0.0 for k, live in enumerate(parts)]
        constants = list(map(Complex, numbers[::2], numbers[1::2]))
        return step(partial(formulas, constants), Workspace(z, size, real), io, constants)

    return looped(body, *shape)


def langevin(formulas: Formulas, work: Workspace, io: Any, _: Any) -> Vector | None:
    """z += hD + noise, the paper's Eq. (18). The scheme lies in how the noise was made.

    An adaptive step returns words that have bit 62 set for a replica whose step was too long.
    """
    before = work[STATE]
    kept, pushes, (rate,), tested = formulas(before)
    work[STATE] = [kept[j] + Complex(io[j]) + rate * pushes[j] for j in range(len(before))]
    if not tested:
        return None
    work[PREVIOUS] = before
    return reduce(or_, map(bits, chain(*tested)))


def metropolis(formulas: Formulas, work: Workspace, io: Any, constants: list[Complex]) -> None:
    """A Metropolis step in |f exp(-S_q)|. The constants begin with each variable's stride, and then its leap.

    Most proposals are a real Langevin step of one stride, which crosses a well of many variables far sooner than a
    blind one. The rest are blind leaps, which can reach another well.
    """
    here, (slopes, (level, *_)) = [z.re for z in work[STATE]], zip(*work[PREVIOUS], strict=True)
    size, choice = len(here), io[len(here)]
    leaps = choice > _LEAPS
    # A replica's level starts at -inf. Its first step has length 0, and only fills in the level and the drift.
    length = where(level > -1e300, 1.0 + _STRIDE_SPREAD * choice, 0.0)
    strides = [length * where(leaps, constants[size + j].re, constants[j].re) for j in range(size)]
    gain = where(leaps, 0.0, 0.5)

    def push(j: int, slope: Any) -> Vector:
        free = gain * strides[j] * slope
        below = where(free < _MAX_PUSH, free, _MAX_PUSH)
        return where(below > -_MAX_PUSH, below, -_MAX_PUSH)

    moves = [push(j, slopes[j]) + io[j] for j in range(size)]
    there = [here[j] + strides[j] * moves[j] for j in range(size)]
    ((new_level, _),), drifts = formulas(list(map(Complex, there)))
    # Half the sum of two squared normal deviates is distributed as -log(uniform).
    odds = Complex(io[size + 1], io[size + 2]).norm()
    for j, drift in enumerate(drifts):
        back = moves[j] + push(j, drift.re)  # the noise that the way back would need
        odds = odds + io[j] * io[j] - back * back
    chosen = partial(where, new_level - level + 0.5 * odds > 0.0)
    work[STATE] = [Complex(chosen(new, old)) for new, old in zip(there, here, strict=True)]
    level = chosen(new_level, level)
    work[PREVIOUS] = [Complex(chosen(new.re, old), level) for new, old in zip(drifts, slopes, strict=True)]


def drift(formulas: Formulas, work: Workspace, *_: Any) -> None:
    """Fill in the drift."""
    (work[DRIFT],) = formulas(work[STATE])


def measure(formulas: Formulas, work: Workspace, io: Any, _: Any) -> None:
    """Add the measured quantities to their sums, and fill in the squares of the two sizes that are histogrammed."""
    drifts = work[DRIFT]
    quantities, angles, others = formulas(work[STATE] + drifts)
    for k, part in enumerate(chain(*quantities)):
        io[k] += part
    # The size in the imaginary direction goes by the measure in which observables grow there.
    heights = [exp(2.0 * abs(y)) for _, y in angles] + [1.0 + y * y for _, y in others]
    work[SIZES] = [Complex(_largest([d.norm() for d in drifts]), _largest(heights))]


def _largest(values: list[Any]) -> Vector:
    return reduce(lambda a, b: where(a > b, a, b), map(vector, values))
