"""One job: LANES replicas of some chains that share their kernels and their noise.

A job is plain data and `run_job` a plain function of it, so any executor can run it, and run it again.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..kernels import compiler
from ..kernels.driver import NOISE_ROWS, Chains, Noise, Stepping
from ..kernels.layout import BINS, LANES, REPLICAS, SIZES
from ..kernels.noise import generators

SNAPSHOTS = 2  # of the first variable, in each half of a run
_BRIDGE_POOL = 8192

# A flag for each sweep under way in this process. Setting it stops that sweep's jobs in mid-kernel.
stop_flags: dict[str, np.ndarray] = {}


class Schedule(NamedTuple):
    """A run's clock."""

    step: float
    steps: int  # between two samples
    burn_in: int  # intervals dropped at the start of each replica
    half: int  # samples in each half of each replica

    @property
    def samples(self) -> int:
        """The number of samples in the whole run."""
        return 2 * self.half * REPLICAS


class Recipe(NamedTuple):
    """Everything that the chains of one job have in common."""

    sources: tuple[str, str, str]  # advance, drift, measure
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
    cloud: np.ndarray


@dataclass(frozen=True)
class Job:
    """The replicas of one `group` for each of `chains`."""

    recipe: Recipe
    group: int
    chains: tuple[Inputs, ...]
    sweep: str = ""  # the key of its stop flag

    @property
    def cost(self) -> int:
        """The number of steps, over all replicas of all chains."""
        clock = self.recipe.schedule
        return len(self.chains) * LANES * clock.steps * (clock.burn_in + 2 * clock.half)


def run_job(job: Job) -> list[Tally]:
    """Run the job. A chain's digits depend on the recipe, the group and its own inputs, and on nothing else."""
    recipe, clock, count = job.recipe, job.recipe.schedule, len(job.chains)
    stop = stop_flags.get(job.sweep, np.zeros(1, bool))
    advance, drift, measure = map(compiler.address, recipe.sources)
    how = Stepping(
        advance, drift, measure, recipe.variables, recipe.noise_rows, recipe.noise_scale, recipe.averaged,
        clock.step, clock.steps,
    )  # fmt: skip
    chains, noise = prepare(job)
    sums = _aligned(2, count, recipe.sum_rows * LANES)
    run = compiler.driver(how, chains, noise, sums[0], 0, False, stop)

    run(how, chains, noise, sums[0], clock.burn_in, False, stop)
    cloud = []
    for half in range(2):
        for samples in np.diff(np.linspace(0, clock.half, SNAPSHOTS + 1).astype(int)):
            run(how, chains, noise, sums[half], samples, True, stop)
            cloud.append(chains.work[:, : 2 * LANES].copy())
    if stop[0]:
        raise InterruptedError("The sweep was stopped.")

    means = _complex(sums / clock.half).transpose(1, 2, 0, 3)
    means[chains.lost] = complex(np.nan, np.nan)
    clouds = _complex(np.stack(cloud, axis=1)).reshape(count, -1)
    return [Tally(*parts) for parts in zip(means, chains.histograms, clouds, strict=True)]


def prepare(job: Job) -> tuple[Chains, Noise]:
    """The job's chains at their starting points, and its noise before the first step."""
    recipe, count = job.recipe, len(job.chains)
    steps, others = np.random.SeedSequence(recipe.seed, spawn_key=(*recipe.stream, job.group)).spawn(2)
    rng = np.random.default_rng(others)
    work = _aligned(count, (SIZES * 2 * recipe.variables + 2) * LANES)
    picks = rng.random(LANES)
    for rows, chain in zip(work.reshape(count, -1, LANES), job.chains, strict=True):
        rows[: 2 * recipe.variables : 2] = chain.starts[:, (picks * chain.starts.shape[1]).astype(int)]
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
    return chains, Noise(generators(steps), buffer, last, rng.standard_normal(_BRIDGE_POOL))


def _aligned(*shape: int) -> np.ndarray:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    size = int(np.prod(shape))
    raw = np.zeros(size + 8)
    return raw[-raw.ctypes.data % 64 // 8 :][:size].reshape(shape)


def _complex(rows: np.ndarray) -> np.ndarray:
    """Pairs of rows, real then imaginary, as `[..., pair, replica]`."""
    pairs = rows.reshape(*rows.shape[:-1], -1, 2, LANES)
    return np.ascontiguousarray(pairs.swapaxes(-1, -2)).view(complex)[..., 0]
