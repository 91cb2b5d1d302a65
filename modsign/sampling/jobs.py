"""One job: LANES replicas of some chains that share their kernels and their noise.

A job is plain data and `run_job` a plain function of it, so any executor can run it, and run it again.
"""

import ctypes
import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..kernels import compiler
from ..kernels.driver import NOISE_ROWS, Chains, Noise, Stepping
from ..kernels.layout import BINS, DRIFT, LANES, PREVIOUS, SIZES
from ..kernels.noise import SOURCE as NOISE_SOURCE
from ..kernels.noise import generators

NO_LIMIT = 2**52

_BRIDGE_POOL = 8192
_REPORT_STEPS = 1e8  # between two reports of progress
_KERNEL = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64)


class Monitor(NamedTuple):
    """A sweep's hold on those of its jobs that run in its own process."""

    stop: np.ndarray  # setting its one entry stops them in mid-kernel
    done: dict[int, int]  # the steps that each has taken, by its number


monitors: dict[str, Monitor] = {}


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
    def cost(self) -> int:
        """The number of steps that one group of replicas takes."""
        return LANES * self.steps * (self.burn_in + 2 * self.half)


class Setup(NamedTuple):
    """Everything that the chains of one job have in common."""

    advance: str  # the three kernels' sources
    drift: str
    measure: str
    variables: int
    noise_rows: int
    sum_rows: int
    noise_scale: float
    averaged: bool  # each step's noise is the mean of two successive deviates
    jumps: bool  # whether chains jump between their regions
    schedule: Schedule
    seed: int
    stream: tuple[int, ...]
    most_pieces: int = NO_LIMIT  # that the split steps of one chain may take in all


class Inputs(NamedTuple):
    """What is particular to one chain."""

    advance: np.ndarray  # the three kernels' constants
    drift: np.ndarray
    measure: np.ndarray
    starts: np.ndarray  # [variable, point]
    regions: np.ndarray  # [region, column], as `kernels.jumps` lays them out


class Measurements(NamedTuple):
    """What one job keeps of one chain."""

    means: np.ndarray  # [quantity, half, replica], NaN if a replica diverged
    histogram: np.ndarray  # of the drift
    cloud: np.ndarray  # [variable, sample]
    visits: np.ndarray  # to each region, if there are several


@dataclass(frozen=True)
class Job:
    """The replicas of one `group` for each of `chains`."""

    setup: Setup
    group: int
    chains: tuple[Inputs, ...]
    sweep: str = ""  # the key of its monitor
    number: int = 0

    @property
    def cost(self) -> int:
        """The number of steps, over all replicas of all chains."""
        return len(self.chains) * self.setup.schedule.cost


def run_job(job: Job) -> list[Measurements]:
    """Run the job. A chain's digits depend on the setup, the group and its own inputs, and on nothing else."""
    setup = job.setup
    clock = setup.schedule
    count = len(job.chains)
    stop, done = monitors.get(job.sweep, Monitor(np.zeros(1, bool), {}))
    addresses = map(compiler.address, (setup.advance, setup.drift, setup.measure, NOISE_SOURCE))
    shape = setup.variables, setup.noise_rows, setup.averaged, setup.jumps
    how = Stepping._make([*addresses, *shape, clock.step, clock.steps, setup.most_pieces])
    chains, noise = prepare(job)
    sums = _aligned(2, count, setup.sum_rows * LANES)
    run = compiler.driver(how, chains, noise, sums[0], 0, False, stop)
    steps_for_a_sample = count * LANES * clock.steps
    samples_for_a_report = math.ceil(_REPORT_STEPS / setup.variables // steps_for_a_sample) or 1
    done[job.number] = 0

    def advance_by(samples: int, into: np.ndarray, measuring: bool) -> None:
        while samples:
            piece = min(samples_for_a_report, samples)
            run(how, chains, noise, into, piece, measuring, stop)
            if stop[0]:
                raise InterruptedError("The sweep was stopped.")
            samples -= piece
            done[job.number] += piece * steps_for_a_sample

    advance_by(clock.burn_in, sums[0], measuring=False)
    snapshots = []
    marks = [k * clock.half // clock.snapshots for k in range(clock.snapshots + 1)]
    for sums_of_half in sums:
        for first, last in pairwise(marks):
            advance_by(last - first, sums_of_half, measuring=True)
            snapshots.append(chains.work[:, : 2 * setup.variables * LANES].copy())

    means = _complex(sums / clock.half).transpose(1, 2, 0, 3)
    means[chains.lost] = complex(np.nan, np.nan)
    clouds = _complex(np.array(snapshots)).transpose(1, 2, 0, 3).reshape(count, setup.variables, -1)
    visits = [own[:regions] for own, regions in zip(chains.visits, chains.region_counts, strict=True)]
    return list(map(Measurements, means, chains.histograms, clouds, visits))


def prepare(job: Job) -> tuple[Chains, Noise]:
    """The job's chains at their starting points, and its noise before the first step."""
    setup = job.setup
    count = len(job.chains)
    parts = 2 * setup.variables
    states, picks, last, bridge = _seeded(setup.seed, (*setup.stream, job.group), setup.noise_rows)
    work = _aligned(count, SIZES * parts + 2, LANES)
    work[:, PREVIOUS * parts + 1] = -np.inf  # a Metropolis chain's level
    advance, drift, measure, starts, tables = zip(*job.chains, strict=True)
    for rows, places in zip(work, starts, strict=True):
        rows[:parts:2] = places[:, (picks * places.shape[1]).astype(int)]
    most_regions = max(map(len, tables))
    chains = Chains(
        work=work.reshape(count, -1),
        advance_constants=np.array(advance),
        drift_constants=np.array(drift),
        measure_constants=np.array(measure),
        histograms=np.zeros((count, BINS), np.int64),
        lost=np.zeros(count, bool),
        bridged=np.zeros(count, np.int64),
        regions=np.array([np.resize(table, (most_regions, table.shape[1])) for table in tables]),
        region_counts=np.array(list(map(len, tables))),
        last_region=np.full((count, LANES), -1),
        visits=np.zeros((count, most_regions), np.int64),
    )
    noise = Noise(
        generators=states.copy(),
        scale=np.array([setup.noise_scale]),
        buffer=_aligned((max(NOISE_ROWS, setup.noise_rows) + 1) * LANES),
        last=setup.noise_scale * last,
        bridge=bridge,
    )
    return chains, noise


@lru_cache(maxsize=256)
def _seeded(seed: int, stream: tuple[int, ...], noise_rows: int) -> tuple[np.ndarray, ...]:
    """The replicas' generators, their picks among the starts, their first deviates, and the pool for split steps."""
    for_steps, for_others = np.random.SeedSequence(seed, spawn_key=stream).spawn(2)
    rng = np.random.default_rng(for_others)
    picks = rng.random(LANES)
    first = rng.standard_normal(noise_rows * LANES)
    return generators(for_steps), picks, first, rng.standard_normal(_BRIDGE_POOL)


def evaluate(setup: Setup, inputs: Inputs, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The drift of a chain at the places `z[variable, point]`, and all that it measures there."""
    size, count = z.shape
    parts = 2 * size
    blocks = math.ceil(count / LANES)  # the kernels take LANES places at a time
    places = np.resize(z.T, (blocks, LANES, size)).swapaxes(1, 2)
    work = _aligned(blocks, SIZES * parts + 2, LANES)
    work[:, :parts:2] = places.real
    work[:, 1:parts:2] = places.imag
    sums = _aligned(blocks, setup.sum_rows * LANES)
    for source, constants in {setup.drift: inputs.drift, setup.measure: inputs.measure}.items():
        kernel = _KERNEL(compiler.address(source))
        z_at, c_at, io_at = (array.ctypes.data for array in (work, constants, sums))
        for block in range(blocks):
            kernel(z_at + block * work.strides[0], c_at, io_at + block * sums.strides[0], 1)

    def joined(rows: np.ndarray) -> np.ndarray:
        return _complex(rows).swapaxes(0, 1).reshape(-1, blocks * LANES)[:, :count]

    drifts = work[:, DRIFT * parts : SIZES * parts].reshape(blocks, -1)
    return joined(drifts), joined(sums)


def _aligned(*shape: int) -> np.ndarray:
    """Zeros that start on a cache line of 64 bytes, so that no vector load straddles two."""
    size = math.prod(shape)
    raw = np.zeros(size + 8)
    first = -raw.ctypes.data % 64 // 8
    return raw[first : first + size].reshape(shape)


def _complex(rows: np.ndarray) -> np.ndarray:
    """Pairs of rows, real then imaginary, as `[..., pair, replica]`."""
    *outer, length = rows.shape
    pairs = rows.reshape(*outer, length // (2 * LANES), 2, LANES)
    numbers = pairs[..., 0, :].astype(complex)
    numbers.imag = pairs[..., 1, :]
    return numbers
