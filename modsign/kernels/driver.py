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
from .layout import (
    BIN_SHIFT,
    BINS,
    FIRST_BIN,
    IM,
    LANES,
    PREVIOUS,
    RE,
    SIZES,
    STATE,
    STEP_LIMIT,
    internal,
)

MAX_PIECES = 20_000  # a step that needs more pieces than this is a runaway
LOST = (
    BINS - 1
)  # the bin of the histogram in which a replica that has diverged is counted; its chain then rests
STOP, SAMPLES = range(2)  # the entries of `Shared.watch`


class Stepping(NamedTuple):
    """How the chains of one job move."""

    advance: int  # the addresses of the four kernels
    drift: int
    measure: int
    noise: int
    averaged: bool  # each step's noise is the mean of two successive deviates
    jumps: bool  # each interval ends with a jump between regions; for Metropolis
    step: float
    steps: int  # between two samples
    most_deviates: int  # that the split steps of one chain may use in all


class Chain(NamedTuple):
    """What one chain owns. With one more axis before each array, it holds all the chains of a job."""

    work: np.ndarray
    advance: np.ndarray  # the constants of its three kernels
    drift: np.ndarray
    measure: np.ndarray
    regions: np.ndarray  # as `jumps` lays them out
    histogram: np.ndarray  # of the drift
    deviates: np.ndarray  # one number: how many its split steps have used
    last_region: np.ndarray  # where each replica was at the last sample
    visits: np.ndarray  # for each region, how often a sample lay there and the one before it did not


class Shared(NamedTuple):
    """What the chains of one job have in common."""

    generators: np.ndarray
    scale: np.ndarray  # one number: the width of the noise
    noise: np.ndarray  # [step, row, replica]. Every chain uses it while it is in the processor's cache.
    last_noise: np.ndarray  # the previous step's deviates
    pool: np.ndarray  # of deviates for split steps, so that one chain's needs never move another's noise
    watch: np.ndarray  # another thread may set STOP, and read how many SAMPLES have been taken
    # Room to work in.
    noise_left: np.ndarray  # of a split step
    before: np.ndarray  # z, while a jump may have to be taken back
    needed_level: np.ndarray  # for a jump to be accepted


def _define_call(_: Any, address: Any, z: Any, c: Any, io: Any, n: Any) -> tuple[Any, Any]:
    """Call the kernel at `address` on the data of three float64 arrays."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        place, *arrays, count = values
        pairs = zip((z, c, io), arrays, strict=True)
        data = [context.make_array(kind)(context, builder, array).data for kind, array in pairs]
        kind = ir.FunctionType(count.type, [argument.type for argument in (*data, count)])
        return builder.call(builder.inttoptr(place, kind.as_pointer()), [*data, count])

    return types.int64(types.int64, z, c, io, types.int64), generate


_call: Any = intrinsic(_define_call)


@internal
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for cell in range(source.size):
        target.flat[cell] = source.flat[cell]


@internal
def _draw(how: Stepping, shared: Shared, noise: np.ndarray) -> None:
    """Fill `noise[step, row, replica]`. The kernel makes two rows at a time."""
    _call(how.noise, shared.generators, shared.scale, noise, math.ceil(noise.size / LANES / 2))
    if how.averaged:
        for rows in noise:
            for now, last in zip(rows, shared.last_noise):  # noqa: B905
                for replica in range(now.size):
                    fresh = now[replica]
                    now[replica] = 0.5 * (fresh + last[replica])
                    last[replica] = fresh


@internal
def _largest(parts: np.ndarray) -> float:
    """The largest size of any; infinite if one is NaN."""
    largest = 0.0
    for part in parts.flat:
        largest = math.inf if math.isnan(part) else max(largest, abs(part))
    return largest


@internal
def _split_step(how: Stepping, chain: Chain, shared: Shared, noise: np.ndarray, replica: int) -> bool:
    """Take one replica's last step again, in pieces. False if it runs away.

    The pieces fill the step exactly and their noise is a Brownian bridge that sums to the step's own.
    So samples stay evenly spaced in Langevin time and need no weights, and shared noise stays shared.
    """
    z, previous, drift, sizes = chain.work[..., replica]
    sizes.fill(0)
    _copy(previous, z)
    _copy(noise[:, replica], shared.noise_left)
    reach = 0.25 * math.sqrt(STEP_LIMIT * how.step)  # the drift moves a replica no further in one piece
    time_left = how.step
    for _ in range(MAX_PIECES):
        _call(how.drift, chain.work, chain.drift, chain.work, 1)
        size = _largest(drift)
        if size == math.inf:
            return False
        dt = min(time_left, reach / size)
        share = dt / time_left
        spread = math.sqrt(2 * dt * (1 - share))
        for j, noise_left in enumerate(shared.noise_left):
            (used,) = chain.deviates
            chain.deviates.fill(used + 1)
            kick = share * noise_left + spread * shared.pool[used % shared.pool.size]
            shared.noise_left[j] -= kick
            z[j, RE] += kick + dt * drift[j, RE]
            z[j, IM] += dt * drift[j, IM]
        time_left -= dt
        if not time_left:
            return used < how.most_deviates
    return False


@internal
def _advance(how: Stepping, chain: Chain, shared: Shared, noise: np.ndarray) -> None:
    """Take a step for each entry of `noise`. The kernel stops just after one that was too long for some replica."""
    while noise.size and not (chain.histogram[LOST] or shared.watch[STOP]):
        sound = _call(how.advance, chain.work, chain.advance, noise, len(noise))
        if sound == len(noise):
            return
        for cell, size in enumerate(chain.work[SIZES].flat):
            if not (abs(size) < 2 or _split_step(how, chain, shared, noise[sound], cell % LANES)):
                chain.histogram[LOST] += 1
                return
        noise = noise[sound + 1 :]


@internal
def _jump(how: Stepping, chain: Chain, shared: Shared, noise: np.ndarray) -> None:
    """A Metropolis step between regions, with the noise of an ordinary step."""
    z = chain.work[STATE]
    level = chain.work[PREVIOUS, 0, IM]
    _copy(z, shared.before)
    for replica in range(LANES):
        choice, first, second = noise[len(z) :, replica]
        rise = propose(chain.regions, z[:, RE, replica], choice)
        # Half the sum of two squared normal deviates is distributed as -log(uniform).
        squares = first**2 + second**2
        shared.needed_level[replica] = level[replica] + rise - squares / 2
    _refresh(how, chain, level, noise)
    for replica, needed in enumerate(shared.needed_level):
        if not level[replica] > needed:
            _copy(shared.before[:, RE, replica], z[:, RE, replica])
    _refresh(how, chain, level, noise)


@internal
def _refresh(how: Stepping, chain: Chain, level: np.ndarray, noise: np.ndarray) -> None:
    """Fill in the level and the drift at the present place, by the step of length 0 that begins every chain."""
    level.fill(-math.inf)
    _call(how.advance, chain.work, chain.advance, noise, 1)


@internal
def _sample(how: Stepping, chain: Chain, sums: np.ndarray) -> None:
    """Measure one chain: add to its sums, its visits and its histogram of the drift."""
    if chain.visits.size > 1:
        for replica, last in enumerate(chain.last_region):
            region = region_of(chain.regions, chain.work[STATE, :, RE, replica])
            chain.visits[region] += region != last
            chain.last_region[replica] = region
    _call(how.drift, chain.work, chain.drift, chain.work, 1)
    _call(how.measure, chain.work, chain.measure, sums, 1)
    for size in chain.work[SIZES, 0, RE].view(np.int64):
        leading_bits = (size >> BIN_SHIFT) & 0x3FFF  # without the sign, which a NaN may have
        chain.histogram[min(max(leading_bits - FIRST_BIN, 0), LOST)] += 1


@internal
def run(how: Stepping, chains: Chain, shared: Shared, sums: np.ndarray, samples: int, measure: bool) -> None:
    """Advance every chain by `samples` intervals, adding to `sums[chain]` after each if `measure`."""
    chunk = (
        len(shared.noise) - 1
    )  # steps whose noise is drawn at once; the room for one more may take an odd row
    for _ in range(samples):
        for steps_left in range(how.steps, 0, -chunk):
            if shared.watch[STOP]:
                return
            noise = shared.noise[: min(chunk, steps_left)]
            _draw(how, shared, noise)
            is_last = steps_left <= chunk
            for k, own_sums in enumerate(sums):
                chain = Chain(
                    chains.work[k], chains.advance[k], chains.drift[k], chains.measure[k], chains.regions[k],
                    chains.histogram[k], chains.deviates[k], chains.last_region[k], chains.visits[k],
                )  # fmt: skip
                if how.jumps and is_last:
                    _advance(how, chain, shared, noise[:-1])
                    _jump(how, chain, shared, noise[-1])
                else:
                    _advance(how, chain, shared, noise)
                if measure and is_last:
                    _sample(how, chain, own_sums)
        shared.watch[SAMPLES] += 1
