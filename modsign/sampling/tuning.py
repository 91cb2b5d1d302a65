"""Fit the steps of a Metropolis run to its weight, by short bursts on noise that no estimate uses."""

import math
from typing import NamedTuple

import numpy as np

from ..kernels import generate, jobs
from ..kernels.layout import LANES
from ..model.integrand import Model, Point, Shift, per_point
from ..model.numeric import quiet
from ..survey.regions import Regions, regions
from ..survey.wells import about_centre, starts

_BURST_STREAM = 2  # Langevin and Metropolis runs have 0 and 1
_MOST_SNAPSHOTS = 36  # beyond the first four; each adds 128 samples


class Tuning(NamedTuple):
    """The modulus of the weight on one contour, and the steps that suit it. One entry for each variable."""

    centre: np.ndarray
    width: np.ndarray
    stride: np.ndarray  # the length of a step that follows the drift
    leap: np.ndarray  # and of a blind one
    cloud: np.ndarray  # [variable, sample]

    @property
    def constants(self) -> dict[str, float]:
        """As the kernels take them."""
        return generate.values(centre=self.centre, width=self.width, stride=self.stride, leap=self.leap)


def proposals(model: Model) -> int:
    """The Metropolis steps between two samples. A guided step's reach falls as the cube root of the variables."""
    return math.ceil(4 * model.dimension ** (1 / 3))


@per_point
def tune(model: Model, point: Point, shift: Shift | None) -> Tuning:
    """The tuning on the contour x + i × `shift`, or for None on the real domain."""
    own_regions = regions(model, point, shift)
    rough, _ = burst(own_regions, shift, first_guess(model, point, shift, starts(model, point, shift)))
    tuning, _ = burst(own_regions, shift, rough)
    return tuning


def first_guess(model: Model, point: Point, shift: Shift | None, x: np.ndarray) -> Tuning:
    """The tuning that suits the points x."""
    tuning, _ = _fit(*_on_contour(model, point, shift), x)
    return tuning


def burst(known: Regions, shift: Shift | None, start: Tuning) -> tuple[Tuning, np.ndarray]:
    """A short run from an earlier tuning: the one that it suggests, and the drift at its samples.

    It samples the weight of the `known` regions, which may be those of another contour.
    """
    model, point = _on_contour(known.model, known.point, shift)
    kernel = generate.metropolis_kernel(model)
    advance, lengths = kernel.bind({**point, **start.constants})
    drift, constants = generate.drift_kernel(model, True, False).bind(point)
    snapshots = 4 + min(model.dimension // 2, _MOST_SNAPSHOTS)
    setup = jobs.Setup(
        advance=advance,
        drift=drift,
        measure=drift,  # which stands in, as nothing is measured
        noise_rows=kernel.rows,
        quantities=0,
        regions=len(known.members),
        schedule=jobs.Schedule(0.0, proposals(model), burn_in=16, half=snapshots, snapshots=snapshots),
        seed=0,
        stream=(_BURST_STREAM,),
        jumps=known.are_several,
    )
    chain = jobs.Inputs(lengths, constants, constants, known.table(1), starts=start.cloud[:, -8 * LANES :])
    job = jobs.Job(setup, 0, [chain], watch=np.zeros(2, int))
    (measurements,) = jobs.run_job(job)
    return _fit(model, point, measurements.cloud.real)


def _on_contour(model: Model, point: Point, shift: Shift | None) -> tuple[Model, Point]:
    """The model on the contour x + i × `shift`, and its point with the values of that shift."""
    if not shift:
        return model, point
    return generate.shifted(model), {**point, **generate.values(shift=shift)}


@quiet
def _fit(model: Model, point: Point, x: np.ndarray) -> tuple[Tuning, np.ndarray]:
    """The tuning that suits the points x, and the drift there."""
    drifts, _ = jobs.evaluate(x, [generate.drift_kernel(model, True, False).bind(point)])
    sizes = abs(drifts)
    # A sample may lie next to a zero, so the largest hundredth is cut down.
    _, count = x.shape
    rank = round(0.99 * (count - 1))
    largest = np.sort(sizes)[:, [rank]]
    drifts = drifts * np.fmin(1, largest / sizes)
    centre, offsets = about_centre(model, x)
    width = np.sqrt(np.mean(offsets**2, axis=1))
    local_width = np.fmin(np.mean(drifts.real**2, axis=1) ** -0.5, width)
    stride = 1.65 * local_width / model.dimension ** (1 / 6)  # the best for a Gaussian, as is the leap
    leap = 2.4 * width / model.dimension**0.5
    return Tuning(centre, width, stride, leap, x), drifts
