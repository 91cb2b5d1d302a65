"""Averages with control variates subtracted, and how many of those a run is long enough for.

Each control leaves a residue that is smaller but rests on rarer excursions. So each number of controls comes with the
share of its variance that the run has seen, which `regression` works out.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..model.numeric import quiet
from .replicas import carriers, centred, parts, product, quotient, variance

# An average is trusted if the run can have seen this share of its variance. This, and the power by which `best`
# widens an error, are sized on small models so that 95% intervals hold in 95%.
MIN_SEEN = 1 / 3
# An error that fewer replicas carry is the trace of one or two events, whose rate it cannot tell.
MIN_CARRIERS = 2.5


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

    def __truediv__(self, other: "Averages") -> "Averages":
        return Averages(quotient(self.replicas, other.replicas), np.minimum(self.seen, other.seen))

    def as_fraction(self, divisor: "Averages") -> tuple[np.ndarray, np.ndarray]:
        """The best of these quotients as a top and a bottom, which have lost the same controls."""
        bottom = divisor.best(self.best_controls)
        return product(self.best(), bottom), bottom

    def trusted(self) -> Any:
        """For each quantity, whether it can be trusted with any number of controls."""
        return np.any(self._usable, axis=0)

    @cached_property
    @quiet
    def _usable(self) -> np.ndarray:
        too_few = carriers(parts(centred(self.replicas), 0) ** 2) < MIN_CARRIERS
        return (self.seen >= MIN_SEEN) & ~too_few.any(0)

    @cached_property
    @quiet
    def best_controls(self) -> np.ndarray:
        """For each quantity, the number of controls that gives the least error that can be trusted."""
        whole = variance(self.replicas) / self.seen
        return np.where(self._usable & np.isfinite(whole), whole, np.inf).argmin(0)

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
