"""Averages with control variates subtracted, and how many of those a run is long enough for.

Each control leaves a residue that is smaller but rests on rarer excursions. The run's own scatter cannot tell
what it has not seen, so the residue is also worked out at points far beyond the samples, with known weights.

A separate region, such as a second well, is another matter: a run gives it the right weight only if it goes there
often. So the scatter is widened by what one more visit to each would change.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .replicas import carriers, centred, error, parts, quotient

# An average is trusted if the run can have seen this share of its variance. This, and the power by which `best`
# widens an error, are sized on small models so that 95% intervals hold in 95%.
MIN_SEEN = 1 / 3
MIN_CARRIERS = (
    2.5  # replicas; an error that fewer carry is the trace of one or two events, whose rate it cannot tell
)


class Tails(NamedTuple):
    """Quantities at weighted points that reach far beyond a run's samples."""

    values: np.ndarray  # [quantity, point]
    weights: np.ndarray  # [seen or all, point]: the probability that each stands for, in the regions visited
    # [region, point]: the same in each region but the run's main one, over one more than the visits that it had
    one_visit: np.ndarray
    one_sample: (
        np.ndarray
    )  # [point]: the same in those of them that it did visit, over the number of its samples


@dataclass(frozen=True, eq=False)
class Averages:
    """Some averages of one run: with no control subtracted, with one, with two, and so on. `best` chooses."""

    replicas: np.ndarray  # [number of controls, quantity, replica]
    seen: np.ndarray  # [number of controls, quantity]: the share of the variance within the run's reach

    def __getitem__(self, quantities: slice) -> "Averages":
        return Averages(self.replicas[:, quantities], self.seen[:, quantities])

    def __sub__(self, other: "Averages") -> "Averages":
        """Both sides lose the same controls, so that noise which two runs share cancels."""
        common = slice(min(len(self.seen), len(other.seen)))
        seen = np.minimum(self.seen[common], other.seen[common])
        return Averages(self.replicas[common] - other.replicas[common], seen)

    def __mul__(self, numbers: np.ndarray) -> "Averages":
        return Averages(self.replicas * numbers[:, None], self.seen)

    def __truediv__(self, other: "Averages") -> "Averages":
        return Averages(quotient(self.replicas, other.replicas), np.minimum(self.seen, other.seen))

    def trusted(self) -> Any:
        """For each quantity, whether it can be trusted with any number of controls."""
        return np.any(self._usable, axis=0)

    @cached_property
    def _usable(self) -> np.ndarray:
        too_few = carriers(self.replicas) < MIN_CARRIERS
        return (self.seen >= MIN_SEEN) & ~too_few

    @cached_property
    def best_controls(self) -> np.ndarray:
        """For each quantity, the number of controls that gives the least error that can be trusted."""
        with np.errstate(all="ignore"):
            variance = error(self.replicas) ** 2 / self.seen
        return np.where(self._usable & np.isfinite(variance), variance, np.inf).argmin(0)

    def best(self, controls: np.ndarray | int | None = None) -> np.ndarray:
        """`[quantity, replica]` with that many controls, and the scatter widened for the variance not seen.

        It is widened half way, in the logarithm: most runs meet nothing beyond their reach, and a run that
        does shows it in its own scatter.
        """
        if controls is None:
            controls = self.best_controls
        quantities = np.arange(self.seen.shape[1])
        chosen = self.replicas[controls, quantities]
        seen = np.maximum(self.seen[controls, quantities, None], MIN_SEEN)
        return chosen + (seen**-0.25 - 1) * centred(chosen)


@np.errstate(all="ignore")  # far out, a residue may overflow, and its number of controls is then not used
def regress(
    halves: np.ndarray, tails: Tails, deviates: np.ndarray, count: int, divisor: int = 0
) -> tuple[Averages, np.ndarray]:
    """The first `count` of `halves[quantity, half, replica]`, less what the rest, whose averages are zero, explain.

    Also how far each replica's first half lies above that, and its second half below.

    The replicas are those of a jackknife, so that their scatter includes that of the coefficients. They scatter for
    each separate region too, as its row of `deviates`, whose mean is zero with an error of one. The quantities before
    the one numbered `divisor` are to be divided by it, and are judged as those ratios.
    """
    size = halves.shape[-1]
    means = halves.mean(1)
    overall = means.mean(-1, keepdims=True)
    # Each quantity is carried at the replicas, at their first halves, where every control is zero, and in the tails.
    rows = np.hstack([means, halves[:, 0], np.zeros_like(overall), tails.values]) - overall
    measured, controls = np.split(rows, [count])
    basis = _orthonormal(controls, size)
    at_replicas = basis[:, :size]
    at_zero = basis[:, 2 * size, None]

    # A running sum over the basis gives the fit for every number of controls at once.
    running_sum = np.tri(len(basis))
    dual = at_replicas.conj()
    coefficients = measured[:, :size] @ dual.T
    fitted = running_sum[:, None] * coefficients @ basis
    residue = measured - fitted
    estimates = overall[:count] + fitted[..., 2 * size, None]
    near, first_half, _, far = np.split(residue, [size, 2 * size, 2 * size + 1], axis=-1)

    influence = 1 / size + running_sum @ (dual * at_zero)
    leverage = 1 / size + running_sum @ (dual * at_replicas).real
    left_out = (size - 1) * influence / np.maximum(1 - leverage, 1e-9)

    def scatter() -> np.ndarray:
        return left_out[:, None] * near + far @ tails.one_visit.T @ deviates

    replicas = estimates + scatter()
    lead = first_half - near

    judged = slice(divisor or count)
    if divisor and (below := overall[divisor]):
        ratios = overall[judged] / below
        # Turned so that its real and imaginary parts are those of the ratio. `near` and `far` are views of it.
        residue[:, judged] = (residue[:, judged] - ratios * residue[:, divisor, None]) / np.sign(below)

    # A few visits can be fitted away by the controls. The replicas then show less variance than the region must give.
    shown = error(parts(scatter(), 0)) ** 2
    expected = parts(far, 0) ** 2 @ tails.one_sample
    rounding = 1e-20 * abs(overall[:count, 0]) ** 2
    seen = np.fmin(_share_seen(far, tails), np.fmin(*(shown + rounding) / expected))

    # The weights of the regions are too rough to make most of a plain average's error.
    own = error(near[0]) ** 2 + rounding
    of_regions = np.sum(abs(far[0] @ tails.one_visit.T) ** 2, axis=-1)
    seen[:, judged] *= (own >= MIN_SEEN * (own + of_regions))[judged]
    return Averages(replicas, seen), lead


def _share_seen(residue: np.ndarray, tails: Tails) -> np.ndarray:
    """Of the variance of `residue[controls, quantity, point]`, in its worse part. An exact part counts as seen."""
    seen, whole = np.moveaxis(parts(residue, 0) ** 2 @ tails.weights.T, -1, 0)
    size = abs(tails.values[: residue.shape[1]]) ** 2 @ tails.weights[0]
    is_exact = whole <= 1e-20 * size + 1e-12 * whole.sum(0)
    return np.divide(seen, whole, out=np.ones_like(seen), where=~is_exact).min(0)


def _orthonormal(controls: np.ndarray, size: int) -> np.ndarray:
    """Gram-Schmidt on the first `size` columns. Row 0 is zero, as is that of a control which adds nothing new."""
    basis = np.zeros((len(controls) + 1, controls.shape[1]), complex)
    for k, control in enumerate(controls, 1):
        earlier = basis[:k]
        rest = control
        for _ in range(2):  # the second pass removes the rounding of the first
            rest = rest - (earlier[:, :size].conj() @ rest[:size]) @ earlier
        norm = np.linalg.norm(rest[:size])
        if norm > 1e-7 * np.linalg.norm(control[:size]):
            basis[k] = rest / norm
    return basis
