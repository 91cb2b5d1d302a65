"""The loop round the generated kernels: draw noise, step every chain with it, measure, histogram.

It is the same for every model and for Metropolis, and calls the kernels by address, so it compiles once.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .jumps import propose, region_of
from .layout import BIN_SHIFT, BINS, DRIFT, FIRST_BIN, LANES, PREVIOUS, SIZES, STEP_LIMIT, internal

NOISE_ROWS = 100  # drawn at a time, and used by every chain while they are in the processor's cache
MAX_PIECES = 20_000  # a step that needs more pieces than this is a runaway
_LAST_BIN = BINS - 1  # where a replica that has diverged is counted


class Stepping(NamedTuple):
    """How the chains of one job move."""

    advance: int  # the addresses of the four kernels
    drift: int
    measure: int
    noise: int
    variables: int
    noise_rows: int  # for one step
    averaged: bool  # each step's noise is the mean of two successive deviates
    jumps: bool  # a chain with several regions ends each interval with a jump; for Metropolis
    step: float
    steps: int  # between two samples
    most_pieces: int  # that the split steps of one chain may take in all


class Chains(NamedTuple):
    """What each chain of one job owns; the first index of every array is the chain."""

    work: np.ndarray
    advance_constants: np.ndarray
    drift_constants: np.ndarray
    measure_constants: np.ndarray
    histograms: np.ndarray  # of the drift, as [chain, bin]
    lost: np.ndarray  # set once a replica has diverged; the chain then rests
    bridged: np.ndarray  # how many deviates its split steps have used
    regions: np.ndarray  # [chain, region, column], each as `jumps` lays it out
    region_counts: np.ndarray  # how many rows of that are in use
    last_region: np.ndarray  # [chain, replica]: where each was at the last sample
    visits: np.ndarray  # [chain, region]: how often a sample lay there, and the one before it did not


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
        arguments = [*data, args[4]]
        kind = ir.FunctionType(ir.IntType(64), [argument.type for argument in arguments])
        kernel = builder.inttoptr(args[0], kind.as_pointer())
        return builder.call(kernel, arguments)

    return types.int64(types.int64, z, c, io, types.int64), generate


_call: Any = intrinsic(_define_call)


@internal
def _draw(how: Stepping, noise: Noise, steps: int) -> None:
    """Fill the buffer with the noise for so many steps."""
    pairs = (steps * how.noise_rows + 1) // 2
    _call(how.noise, noise.generators, noise.scale, noise.buffer, pairs)
    if how.averaged:
        last = noise.last
        for step in range(steps):
            now = noise.buffer[step * last.size :]
            for k in range(last.size):
                fresh = now[k]
                now[k] = 0.5 * (now[k] + last[k])
                last[k] = fresh


@internal
def _largest_drift(drift: np.ndarray, replica: int, parts: int) -> float:
    """The largest real or imaginary part of one replica's drift; infinite if one is NaN."""
    largest = 0.0
    for part in range(parts):
        size = abs(drift[part * LANES + replica])
        largest = max(largest, size) if size < math.inf else math.inf
    return largest


@internal
def _copy(source: np.ndarray, target: np.ndarray, cells: int) -> None:
    for cell in range(cells):
        target[cell] = source[cell]


@internal
def _split_step(how: Stepping, chains: Chains, chain: int, noise: np.ndarray, pool: np.ndarray) -> None:
    """Redo the last step in pieces, for each replica whose drift was too large for it.

    The pieces fill the step exactly and their noise is a Brownian bridge that sums to the step's own.
    So samples stay evenly spaced in Langevin time and need no weights, and shared noise stays shared.
    """
    parts = 2 * how.variables  # real and imaginary
    cells = parts * LANES  # in one group of rows
    z = chains.work[chain]  # the workspace begins with z
    other = z[PREVIOUS * cells :]
    drift = z[DRIFT * cells :]
    time_left = z[SIZES * cells :]  # these cells are free until the next sample
    constants = chains.drift_constants[chain]
    limit = math.sqrt(STEP_LIMIT / how.step)
    reach = 0.25 * limit * how.step  # the drift moves a replica no further in one piece

    # Take every replica back, and find its drift there. One whose step was sound goes forward again.
    _copy(z, other, cells)
    _copy(drift, z, cells)  # `_advance` left the place before the step there
    _call(how.drift, z, constants, z, 1)
    for replica in range(LANES):
        sound = _largest_drift(drift, replica, parts) < limit
        time_left[replica] = 0.0 if sound else how.step
        if sound:
            for part in range(parts):
                cell = part * LANES + replica
                z[cell] = other[cell]

    noise_left = other  # these cells are free now
    for cell in range(how.variables * LANES):
        noise_left[cell] = noise[cell]
    for _ in range(MAX_PIECES):
        unfinished = False
        for replica in range(LANES):
            left = time_left[replica]
            if not left:
                continue
            size = _largest_drift(drift, replica, parts)
            if size == math.inf or chains.bridged[chain] > how.most_pieces * how.variables:
                chains.lost[chain] = True
                return
            dt = left if size * left <= reach else reach / size
            spread = math.sqrt(2 * dt * (1 - dt / left))
            for j in range(how.variables):
                deviate = pool[chains.bridged[chain] % pool.size]
                chains.bridged[chain] += 1
                cell = j * LANES + replica
                kick = noise_left[cell] * dt / left + spread * deviate
                noise_left[cell] -= kick
                z[2 * j * LANES + replica] += kick  # the real part
            for part in range(parts):
                cell = part * LANES + replica
                z[cell] += dt * drift[cell]
            left -= dt
            time_left[replica] = left
            unfinished |= left > 0
        if not unfinished:
            return
        _call(how.drift, z, constants, z, 1)
    chains.lost[chain] = True


@internal
def _advance(
    how: Stepping, chains: Chains, chain: int, noise: np.ndarray, pool: np.ndarray, steps: int
) -> int:
    """Take one chain forward by up to so many steps, and say how many it took.

    The kernel stops just after a step that was too long. That is rare, so going back to repeat the sound steps
    costs less than keeping z at every one.
    """
    cells = 2 * how.variables * LANES
    z = chains.work[chain]
    start = z[DRIFT * cells :]  # these cells are free until the next sample
    constants = chains.advance_constants[chain]
    _copy(z, start, cells)
    sound = _call(how.advance, z, constants, noise, steps)
    if sound == 0:
        _split_step(how, chains, chain, noise, pool)
        return 1
    if sound < steps:
        _copy(start, z, cells)
        _call(how.advance, z, constants, noise, sound)
    return sound


@internal
def _jump(how: Stepping, chains: Chains, chain: int, noise: np.ndarray) -> None:
    """A Metropolis step of one chain between its regions, with the noise of an ordinary step."""
    cells = 2 * how.variables * LANES
    z = chains.work[chain]
    level = z[PREVIOUS * cells + LANES :]
    before = z[DRIFT * cells :]  # these cells are free until the next sample
    needed = z[SIZES * cells :]
    table = chains.regions[chain, : chains.region_counts[chain]]
    deviates = noise[how.variables * LANES :]
    constants = chains.advance_constants[chain]

    _copy(z, before, cells)
    for replica in range(LANES):
        rise = propose(table, how.variables, z, replica, deviates[replica])
        # Half the sum of two squared normal deviates is distributed as -log(uniform).
        squares = deviates[LANES + replica] ** 2 + deviates[2 * LANES + replica] ** 2
        needed[replica] = level[replica] + rise - 0.5 * squares
        level[replica] = -math.inf  # so the next step has length 0, and only fills in the level and the drift
    _call(how.advance, z, constants, noise, 1)
    for replica in range(LANES):
        if not level[replica] > needed[replica]:
            for cell in range(replica, cells, LANES):
                z[cell] = before[cell]
        level[replica] = -math.inf
    _call(how.advance, z, constants, noise, 1)


@internal
def _count_visits(how: Stepping, chains: Chains, chain: int) -> None:
    table = chains.regions[chain, : chains.region_counts[chain]]
    for replica in range(LANES):
        region = region_of(table, how.variables, chains.work[chain], replica)
        chains.visits[chain, region] += region != chains.last_region[chain, replica]
        chains.last_region[chain, replica] = region


@internal
def _sample(how: Stepping, chains: Chains, chain: int, sums: np.ndarray) -> None:
    """Measure one chain: add to its sums, and to its histogram of the drift."""
    drifts = chains.histograms[chain]
    if chains.lost[chain]:
        drifts[_LAST_BIN] += LANES
        return
    if chains.region_counts[chain] > 1:
        _count_visits(how, chains, chain)
    work = chains.work[chain]
    _call(how.drift, work, chains.drift_constants[chain], work, 1)
    _call(how.measure, work, chains.measure_constants[chain], sums, 1)
    sizes = work[SIZES * 2 * how.variables * LANES :].view(np.int64)
    for replica in range(LANES):
        leading_bits = (sizes[replica] >> BIN_SHIFT) & 0x3FFF  # without the sign, which a NaN may have
        drifts[min(max(leading_bits - FIRST_BIN, 0), _LAST_BIN)] += 1
    chains.lost[chain] = drifts[_LAST_BIN] > 0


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
    chunk = max(1, NOISE_ROWS // how.noise_rows)  # the steps whose noise is drawn at once
    stride = how.noise_rows * LANES  # from one step's noise to the next
    for _ in range(samples):
        for first in range(0, how.steps, chunk):
            steps = min(chunk, how.steps - first)
            _draw(how, noise, steps)
            is_last = first + steps == how.steps
            for chain in range(chains.lost.size):
                is_jumping = how.jumps and is_last and chains.region_counts[chain] > 1
                ordinary = steps - 1 if is_jumping else steps
                done = 0
                while done < ordinary and not chains.lost[chain]:
                    if stop[0]:
                        return
                    unused = noise.buffer[done * stride :]
                    done += _advance(how, chains, chain, unused, noise.bridge, ordinary - done)
                if is_jumping:
                    _jump(how, chains, chain, noise.buffer[ordinary * stride :])
                if measure and is_last:
                    _sample(how, chains, chain, sums[chain])
