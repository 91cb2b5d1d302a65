"""One job: LANES replicas of some chains that share their kernels and their noise.

A job is plain data and `run_job` a plain function of it, so any executor can run it, and run it again.
"""

import ctypes
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..kernels import compiler
from ..kernels.driver import NOISE_ROWS, Chains, Noise, Stepping
from ..kernels.layout import BINS, DRIFT, LANES, PREVIOUS, SIZES
from ..kernels.noise import SOURCE as NOISE_SOURCE
from ..kernels.noise import generators

_BRIDGE_POOL = 8192
_REPORT_STEPS = 1e8  # between two reports of progress
_KERNEL = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64)


class Watch(NamedTuple):
    """A sweep's hold on those of its jobs that run in its own process."""

    stop: np.ndarray  # setting its one entry stops them in mid-kernel
    done: dict[int, int]  # the steps that each has taken, by its number


watches: dict[str, Watch] = {}


class Schedule(NamedTuple):
    """A run's clock."""

    step: float
    steps: int  # between two samples
    burn_in: int  # intervals dropped at the start of each replica
    half: int  # samples in each half of each replica
    snapshots: int = 2  # of the variables, kept from each half
    groups: int = 1  # of LANES replicas

    @property
    def samples(self) -> int:
        """The number of samples in the whole run."""
        return 2 * self.half * self.groups * LANES


class Recipe(NamedTuple):
    """Everything that the chains of one job have in common."""

    sources: tuple[str, ...]  # advance, drift, measure
    variables: int
    noise_rows: int
    sum_rows: int
    noise_scale: float
    averaged: bool
    schedule: Schedule
    seed: int
    stream: tuple[int, ...]


class Inputs(NamedTuple):
    """What is particular to one chain."""

    advance: np.ndarray  # the three kernels' constants
    drift: np.ndarray
    measure: np.ndarray
    starts: np.ndarray  # [variable, point]


class Tally(NamedTuple):
    """What one job keeps of one chain."""

    means: np.ndarray  # [quantity, half, replica], NaN if a replica diverged
    histograms: np.ndarray  # [drift or height, bin]
    cloud: np.ndarray  # [variable, sample]


@dataclass(frozen=True)
class Job:
    """The replicas of one `group` for each of `chains`."""

    recipe: Recipe
    group: int
    chains: tuple[Inputs, ...]
    sweep: str = ""  # the key of its watch
    number: int = 0

    @property
    def cost(self) -> int:
        """The number of steps, over all replicas of all chains."""
        clock = self.recipe.schedule
        return len(self.chains) * LANES * clock.steps * (clock.burn_in + 2 * clock.half)


def run_job(job: Job) -> list[Tally]:
    """Run the job. A chain's digits depend on the recipe, the group and its own inputs, and on nothing else."""
    recipe, clock, count = job.recipe, job.recipe.schedule, len(job.chains)
    stop, done = watches.get(job.sweep, Watch(np.zeros(1, bool), {}))
    advance, drift, measure, draw = map(compiler.address, (*recipe.sources, NOISE_SOURCE))
    shape = recipe.variables, recipe.noise_rows, recipe.averaged, clock.step, clock.steps
    how = Stepping(advance, drift, measure, draw, *shape)
    chains, noise = prepare(job)
    sums = _aligned(2, count, recipe.sum_rows * LANES)
    run = compiler.driver(how, chains, noise, sums[0], 0, False, stop)

    def advance_by(samples: int, into: np.ndarray, measuring: bool) -> None:
        cost = count * LANES * clock.steps
        most = max(1, int(_REPORT_STEPS / recipe.variables / cost))
        while samples and not stop[0]:
            run(how, chains, noise, into, piece := min(most, samples), measuring, stop)
            samples, done[job.number] = samples - piece, done.get(job.number, 0) + piece * cost

    advance_by(clock.burn_in, sums[0], False)
    cloud = []
    for half in range(2):
        for samples in np.diff(np.linspace(0, clock.half, clock.snapshots + 1).astype(int)):
            advance_by(int(samples), sums[half], True)
            cloud.append(chains.work[:, : 2 * recipe.variables * LANES].copy())
    if stop[0]:
        raise InterruptedError("The sweep was stopped.")

    means = _complex(sums / clock.half).transpose(1, 2, 0, 3)
    means[chains.lost] = complex(np.nan, np.nan)
    clouds = _complex(np.stack(cloud, axis=1)).swapaxes(1, 2).reshape(count, recipe.variables, -1)
    return [Tally(*parts) for parts in zip(means, chains.histograms, clouds, strict=True)]


def prepare(job: Job) -> tuple[Chains, Noise]:
    """The job's chains at their starting points, and its noise before the first step."""
    recipe, count = job.recipe, len(job.chains)
    states, others = _seeded(recipe.seed, (*recipe.stream, job.group))
    rng = np.random.default_rng(others)
    work = _aligned(count, (SIZES * 2 * recipe.variables + 2) * LANES)
    picks = rng.random(LANES)
    for rows, chain in zip(work.reshape(count, -1, LANES), job.chains, strict=True):
        rows[: 2 * recipe.variables : 2] = chain.starts[:, (picks * chain.starts.shape[1]).astype(int)]
        rows[PREVIOUS * 2 * recipe.variables + 1] = -np.inf  # a Metropolis chain's level
    chains = Chains(
        work,
        np.array([chain.advance for chain in job.chains]),
        np.array([chain.drift for chain in job.chains]),
        np.array([chain.measure for chain in job.chains]),
        np.zeros((count, 2, BINS), np.int64),
        np.zeros(count, bool),
        np.zeros(count, np.int64),
    )
    buffer = _aligned((max(NOISE_ROWS, recipe.noise_rows) + 1) * LANES)
    last = recipe.noise_scale * rng.standard_normal(recipe.noise_rows * LANES)
    bridge = rng.standard_normal(_BRIDGE_POOL)
    return chains, Noise(states.copy(), np.array([recipe.noise_scale]), buffer, last, bridge)


@lru_cache(maxsize=256)
def _seeded(seed: int, stream: tuple[int, ...]) -> tuple[np.ndarray, np.random.SeedSequence]:
    steps, others = np.random.SeedSequence(seed, spawn_key=stream).spawn(2)
    return generators(steps), others


def evaluate(recipe: Recipe, inputs: Inputs, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The drift of a chain at the places `z[variable, point]`, and all that it measures there."""
    size, count = z.shape
    blocks = np.resize(z.T, (-(-count // LANES), LANES, size)).swapaxes(1, 2)
    work = _aligned(len(blocks), SIZES * 2 * size + 2, LANES)
    work[:, : 2 * size : 2], work[:, 1 : 2 * size : 2] = blocks.real, blocks.imag
    sums = _aligned(len(blocks), recipe.sum_rows * LANES)
    for source, own in zip(recipe.sources[1:], (inputs.drift, inputs.measure), strict=True):
        kernel = _KERNEL(compiler.address(source))
        for block, total in zip(work, sums, strict=True):
            kernel(block.ctypes.data, own.ctypes.data, total.ctypes.data, 1)
    drifts = work[:, DRIFT * 2 * size :][:, : 2 * size].reshape(len(blocks), -1)
    first, second = (np.hstack(list(_complex(rows)))[:, :count] for rows in (drifts, sums))
    return first, second


def _aligned(*shape: int) -> np.ndarray:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    size = int(np.prod(shape))
    raw = np.zeros(size + 8)
    return raw[-raw.ctypes.data % 64 // 8 :][:size].reshape(shape)


def _complex(rows: np.ndarray) -> np.ndarray:
    """Pairs of rows, real then imaginary, as `[..., pair, replica]`."""
    pairs = rows.reshape(*rows.shape[:-1], rows.shape[-1] // (2 * LANES), 2, LANES)
    return np.ascontiguousarray(pairs.swapaxes(-1, -2)).view(complex)[..., 0]
