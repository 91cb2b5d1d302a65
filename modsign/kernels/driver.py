"""The loop round the generated kernels: draw noise, step every chain with it, measure, histogram.

It is the same for every model and for Metropolis, and calls the kernels by address, so it compiles once.
"""

import math
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .layout import BIN_SHIFT, BINS, DRIFT, FIRST_BIN, LANES, PREVIOUS, SIZES, STEP_LIMIT

NOISE_ROWS = 100  # drawn at a time, and used by every chain while they are in the processor's cache
MAX_PIECES = 20_000  # a step that needs more pieces than this is a runaway

# For all compiled code. Nothing here allocates, so numba's reference counting (_nrt) is off.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}, "_nrt": False}
# For functions that only compiled code calls. Leaving out their Python wrappers halves the time to compile.
_INTERNAL: dict[str, Any] = OPTIONS | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
internal: Any = numba.njit(**_INTERNAL)


class Stepping(NamedTuple):
    """How the chains of one job move."""

    advance: int  # the addresses of the four kernels
    drift: int
    measure: int
    noise: int
    variables: int
    noise_rows: int  # for one step
    averaged: bool  # each step's noise is the mean of two successive deviates
    step: float
    steps: int  # between two samples


class Chains(NamedTuple):
    """What each chain of one job owns; the first index of every array is the chain."""

    work: np.ndarray
    advance_constants: np.ndarray
    drift_constants: np.ndarray
    measure_constants: np.ndarray
    histograms: np.ndarray  # [chain, drift or height, bin]
    lost: np.ndarray  # set once a replica has diverged; the chain then rests
    bridged: np.ndarray  # how many deviates its split steps have used


class Noise(NamedTuple):
    """The random numbers that the chains of one job share."""

    generators: np.ndarray
    scale: np.ndarray  # one number
    buffer: np.ndarray
    last: np.ndarray  # the previous step's deviates
    bridge: np.ndarray  # a fixed pool for split steps, so that one chain's needs never move another's noise


def _define_call(_: Any, address: Any, z: Any, c: Any, io: Any, n: Any) -> tuple[Any, Any]:
    """Call the kernel at `address` on the data of three float64 arrays."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = [context.make_array(signature.args[k])(context, builder, args[k]).data for k in (1, 2, 3)]
        kind = ir.FunctionType(ir.IntType(64), [*(pointer.type for pointer in data), ir.IntType(64)])
        return builder.call(builder.inttoptr(args[0], kind.as_pointer()), [*data, args[4]])

    return types.int64(types.int64, z, c, io, types.int64), generate


_call: Any = intrinsic(_define_call)


@internal
def _draw(how: Stepping, noise: Noise, steps: int) -> None:
    _call(how.noise, noise.generators, noise.scale, noise.buffer, (steps * how.noise_rows + 1) // 2)
    if how.averaged:
        last = noise.last
        for step in range(steps):
            now = noise.buffer[step * last.size :]
            for k in range(last.size):
                now[k], last[k] = 0.5 * (now[k] + last[k]), now[k]


@internal
def _largest_drift(work: np.ndarray, r: int, parts: int) -> float:
    largest = 0.0
    for k in range(parts):
        size = abs(work[(DRIFT * parts + k) * LANES + r])
        largest = max(largest, size) if size < math.inf else math.inf
    return largest


@internal
def _split_step(how: Stepping, chains: Chains, p: int, owed: np.ndarray, pool: np.ndarray) -> None:
    """Redo the last step in pieces, for each replica whose drift was too large for it.

    The pieces fill the step exactly and their noise is a Brownian bridge that sums to the step's own.
    So samples stay evenly spaced in Langevin time and need no weights, and shared noise stays shared.
    """
    work, constants, parts = chains.work[p], chains.drift_constants[p], 2 * how.variables
    limit = math.sqrt(STEP_LIMIT / how.step)
    reach = 0.25 * limit * how.step  # the drift moves a replica no further in one piece
    before, left = work[PREVIOUS * parts * LANES :], work[SIZES * parts * LANES :]
    for k in range(parts * LANES):
        work[k], before[k] = before[k], work[k]
    _call(how.drift, work, constants, work, 1)
    for r in range(LANES):
        left[r] = 0.0 if _largest_drift(work, r, parts) < limit else how.step
        for k in range(0 if left[r] else parts):
            work[k * LANES + r] = before[k * LANES + r]
    for k in range(how.variables * LANES):  # these cells are free now, and keep the noise that is still owed
        before[k] = owed[k]
    for _ in range(MAX_PIECES):
        unfinished = False
        for r in range(LANES):
            if not left[r]:
                continue
            size = _largest_drift(work, r, parts)
            if size == math.inf:
                chains.lost[p] = True
                return
            h = left[r] if size * left[r] <= reach else reach / size
            for j in range(how.variables):
                deviate = pool[chains.bridged[p] % pool.size]
                chains.bridged[p] += 1
                kick = before[j * LANES + r] * h / left[r] + math.sqrt(2 * h * (1 - h / left[r])) * deviate
                before[j * LANES + r] -= kick
                work[2 * j * LANES + r] += kick
            for k in range(parts):
                work[k * LANES + r] += h * work[(DRIFT * parts + k) * LANES + r]
            left[r] -= h
            unfinished |= left[r] > 0
        if not unfinished:
            return
        _call(how.drift, work, constants, work, 1)
    chains.lost[p] = True


@internal
def _sample(how: Stepping, chains: Chains, p: int, sums: np.ndarray) -> None:
    if chains.lost[p]:
        chains.histograms[p, 0, BINS - 1] += LANES
        return
    work = chains.work[p]
    _call(how.drift, work, chains.drift_constants[p], work, 1)
    _call(how.measure, work, chains.measure_constants[p], sums, 1)
    bins = work[SIZES * 2 * how.variables * LANES :].view(np.int64)
    for k in range(2 * LANES):
        bins[k] = min(max(((bins[k] >> BIN_SHIFT) & 0x3FFF) - FIRST_BIN, 0), BINS - 1)
    drifts, heights = chains.histograms[p, 0], chains.histograms[p, 1]
    for r in range(LANES):
        drifts[np.uint64(bins[r])] += 1
        heights[np.uint64(bins[LANES + r])] += 1
    chains.lost[p] = chains.histograms[p, 0, BINS - 1] > 0


@internal
def run(
    how: Stepping,
    chains: Chains,
    noise: Noise,
    sums: np.ndarray,
    samples: int,
    measure: bool,
    stop: np.ndarray,
) -> None:
    """Advance every chain by `samples` intervals, adding to `sums[chain]` after each if `measure`.

    Returns early, leaving the chains unfit for use, once another thread sets `stop[0]`.
    """
    chunk = max(1, NOISE_ROWS // how.noise_rows)
    stride = how.noise_rows * LANES
    for _ in range(samples):
        for first in range(0, how.steps, chunk):
            steps = min(chunk, how.steps - first)
            _draw(how, noise, steps)
            for p in range(chains.lost.size):
                work, constants, done = chains.work[p], chains.advance_constants[p], 0
                while done < steps and not chains.lost[p]:
                    if stop[0]:
                        return
                    done += _call(how.advance, work, constants, noise.buffer[done * stride :], steps - done)
                    if done < steps:
                        _split_step(how, chains, p, noise.buffer[done * stride :], noise.bridge)
                        done += 1
                if measure and first + steps == how.steps:
                    _sample(how, chains, p, sums[p])
