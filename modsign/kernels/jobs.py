"""One job: LANES replicas of some chains that share their kernels and their noise.

A job is plain data and `run_job` a plain function of it, so any executor can run it, and run it again.
"""

import ctypes
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .. import fingerprint
from . import compiler
from .driver import LOST, Chain, Shared, Stepping
from .layout import BINS, DRIFT, GROUPS, IM, LANES, PREVIOUS, RE, STATE
from .noise import SOURCE as NOISE_SOURCE
from .noise import generators

NO_LIMIT = 2**52
_NOISE_ROWS = 100  # drawn at a time
_POOL = 8192  # deviates for split steps
_KERNEL = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64)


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

    @property
    def intervals(self) -> int:
        """Those of one replica, with its burn-in."""
        return self.burn_in + 2 * self.half

    @property
    def cost(self) -> int:
        """The number of steps that one group of replicas takes."""
        return LANES * self.steps * self.intervals


class Setup(NamedTuple):
    """Everything that the chains of one job have in common."""

    advance: str  # the three kernels' sources
    drift: str
    measure: str
    noise_rows: int  # that one step needs
    quantities: int  # that are measured
    regions: int
    schedule: Schedule
    seed: int
    stream: tuple[int, ...]
    noise_scale: float = 1.0
    averaged: bool = False  # each step's noise is the mean of two successive deviates
    jumps: bool = False  # whether chains jump between their regions
    most_deviates: int = NO_LIMIT  # that the split steps of one chain may use in all


class Inputs(NamedTuple):
    """What is particular to one chain."""

    advance: np.ndarray  # the three kernels' constants
    drift: np.ndarray
    measure: np.ndarray
    regions: np.ndarray  # as `jumps` lays them out
    starts: np.ndarray  # [variable, point]


class Measurements(NamedTuple):
    """What one job keeps of one chain."""

    means: np.ndarray  # [quantity, half, replica], NaN if a replica diverged
    histogram: np.ndarray  # of the drift
    cloud: np.ndarray  # [variable, sample]
    visits: np.ndarray  # to each region, if there are several


class Job(NamedTuple):
    """The replicas of one `group` for each of `chains`."""

    setup: Setup
    group: int
    chains: list[Inputs]
    watch: np.ndarray  # see `Shared.watch`. A job in another process has a copy, which nobody watches.


def run_as_sent(job: Job, code: str) -> list[Measurements]:
    """Run a job, but only if this worker's code is that of the sender."""
    if code != fingerprint.AS_IMPORTED:
        raise RuntimeError(
            "A worker's code differs; install the same modsign, numba and NumPy on both, and restart."
        )
    return run_job(job)


def run_job(job: Job) -> list[Measurements]:
    """A chain's digits depend on the setup, the group and its own inputs, and on nothing else."""
    setup = job.setup
    clock = setup.schedule
    addresses = map(compiler.address, (setup.advance, setup.drift, setup.measure, NOISE_SOURCE))
    how = Stepping._make(
        [*addresses, setup.averaged, setup.jumps, clock.step, clock.steps, setup.most_deviates]
    )
    chains, shared = prepare(job)
    first_half, _ = sums = _aligned(2, len(job.chains), setup.quantities, 2, LANES)
    burn_in = how, chains, shared, first_half, clock.burn_in, False
    run = compiler.driver(*burn_in)
    run(*burn_in)
    snapshots = []
    marks = np.arange(clock.snapshots + 1) * clock.half // clock.snapshots
    between_snapshots = np.diff(marks)
    for sums_of_half in sums:
        for samples in between_snapshots:
            run(how, chains, shared, sums_of_half, samples, True)
            snapshots.append(_complex(chains.work[:, STATE]))
    means = np.moveaxis(_complex(sums / clock.half), 0, 2)
    is_lost = chains.histogram[:, LOST] > 0
    means[is_lost] = np.nan
    clouds = np.concatenate(snapshots, -1)
    return [*map(Measurements, means, chains.histogram, clouds, chains.visits)]


def prepare(job: Job) -> tuple[Chain, Shared]:
    """The job's chains at their starting points, and its noise before the first step."""
    setup = job.setup
    count = len(job.chains)
    rows = setup.noise_rows
    states, picks, last, pool = _seeded(setup.seed, (*setup.stream, job.group), rows)
    *constants, starts = zip(*job.chains, strict=True)
    x = np.array([places[:, (picks * places.shape[1]).astype(int)] for places in starts])
    work = _workspace(x)
    work[:, PREVIOUS, 0, IM] = -np.inf  # a Metropolis chain's level
    chains = Chain(
        work,
        *map(np.array, constants),
        histogram=np.zeros((count, BINS), int),
        deviates=np.zeros((count, 1), int),
        last_region=np.full((count, LANES), -1),
        visits=np.zeros((count, setup.regions), int),
    )  # type: ignore[misc]
    steps = max(1, _NOISE_ROWS // rows)
    _, _, *group = work.shape
    shared = Shared(
        generators=states.copy(),
        scale=np.array([setup.noise_scale]),
        noise=_aligned(steps + 1, rows, LANES),
        last_noise=setup.noise_scale * last,
        pool=pool,
        watch=np.require(job.watch, requirements="W"),
        noise_left=_aligned(rows),
        before=_aligned(*group),
        needed_level=_aligned(LANES),
    )
    return chains, shared


@lru_cache(maxsize=256)
def _seeded(seed: int, stream: tuple[int, ...], noise_rows: int) -> tuple[np.ndarray, ...]:
    """The replicas' generators, their picks among the starts, their first deviates, and the pool for split steps."""
    for_steps, for_others = np.random.SeedSequence(seed, spawn_key=stream).spawn(2)
    rng = np.random.default_rng(for_others)
    picks = rng.random(LANES)
    first = rng.standard_normal((noise_rows, LANES))
    return generators(for_steps), picks, first, rng.standard_normal(_POOL)


def evaluate(
    z: np.ndarray, kernels: list[tuple[str, np.ndarray]], quantities: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """The drift and the measured quantities at the places `z[variable, point]`.

    `kernels` has the source and the constants for the drift, and then for any measurement.
    """
    size, count = z.shape
    blocks = math.ceil(count / LANES)  # the kernels take LANES places at a time
    work = _workspace(np.resize(z.T, (blocks, LANES, size)).mT)
    sums = _aligned(blocks, quantities, 2, LANES)
    work_size, *_ = work.strides
    sums_size, *_ = sums.strides
    for source, constants in kernels:
        kernel = _KERNEL(compiler.address(source))
        z_at, c_at, io_at = (array.ctypes.data for array in (work, constants, sums))
        for block in range(blocks):
            kernel(z_at + block * work_size, c_at, io_at + block * sums_size, 1)
    drifts, values = (np.concatenate(_complex(each), 1)[:, :count] for each in (work[:, DRIFT], sums))
    return drifts, values


def _workspace(z: np.ndarray) -> np.ndarray:
    """Those of chains at the places `z[chain, variable, replica]`."""
    count, variables, _ = z.shape
    work = _aligned(count, len(GROUPS), variables, 2, LANES)
    work[:, STATE, :, RE] = z.real
    work[:, STATE, :, IM] = z.imag
    return work


def _aligned(*shape: int) -> np.ndarray:
    """Zeros that start on a cache line of 64 bytes, so that no vector load straddles two."""
    raw = np.zeros(math.prod(shape) + 8)
    return np.ndarray(shape, buffer=raw, offset=-raw.ctypes.data % 64)


def _complex(parts: np.ndarray) -> np.ndarray:
    """From `[..., part, replica]` to complex numbers."""
    return parts.mT.copy().view(complex).squeeze(-1)
