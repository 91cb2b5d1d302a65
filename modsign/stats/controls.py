"""Control variates, taken one after another, and how many of them a run is long enough for.

Each control leaves a residue that is smaller but rests on rarer excursions. The run's own scatter cannot tell
what it has not seen, so the residue is also worked out at points far beyond the samples, with known weights.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .replicas import centred, quotient

MIN_SEEN = 1 / 3  # an average is trusted if the run can have seen this share of its variance


class Tails(NamedTuple):
    """Quantities at weighted points that reach far beyond a run's samples."""

    values: np.ndarray  # [quantity, point]
    weights: np.ndarray  # [seen or all, point]: the probability that each point stands for


@dataclass(frozen=True, eq=False)
class Ladder:
    """Averages with no control subtracted, with one, with two, and so on."""

    replicas: np.ndarray  # [rung, quantity, replica]
    seen: np.ndarray  # [rung, quantity]: the share of the variance that lies within the run's reach

    def __getitem__(self, which: slice) -> "Ladder":
        return Ladder(self.replicas[:, which], self.seen[:, which])

    def minus(self, other: "Ladder") -> "Ladder":
        """The difference rung by rung, so that noise which two runs share cancels."""
        rungs = slice(min(len(self.seen), len(other.seen)))
        seen = np.minimum(self.seen[rungs], other.seen[rungs])
        return Ladder(self.replicas[rungs] - other.replicas[rungs], seen)

    def over(self, other: "Ladder") -> "Ladder":
        """The quotient rung by rung."""
        return Ladder(quotient(self.replicas, other.replicas), np.minimum(self.seen, other.seen))

    def trusted(self) -> np.ndarray:
        """For each quantity, whether any rung can be trusted."""
        return self.seen.max(0) >= MIN_SEEN

    def rung(self) -> np.ndarray:
        """For each quantity, the trusted rung with the least error."""
        with np.errstate(all="ignore"):
            variance = np.nan_to_num(self.replicas.var(-1) / self.seen, nan=np.inf, posinf=np.inf)
        return np.where(self.seen >= MIN_SEEN, variance, np.inf).argmin(0)

    def best(self, rung: np.ndarray | None = None) -> np.ndarray:
        """`[quantity, replica]` on that rung, with the scatter widened for the variance that was not seen.

        It is widened half way, in the logarithm: most runs meet nothing beyond their reach, and a run that
        does shows it in its own scatter.
        """
        index = self.rung() if rung is None else rung, np.arange(self.seen.shape[1])
        chosen, seen = self.replicas[index], np.maximum(self.seen[index], MIN_SEEN)[:, None]
        return chosen + (seen**-0.25 - 1) * centred(chosen)


def regress(means: np.ndarray, tails: Tails, count: int) -> Ladder:
    """The first `count` of `means[quantity, replica]`, less what the rest, whose averages are zero, explain.

    The replicas are those of a jackknife, so that their scatter includes that of the coefficients.
    """
    size = means.shape[-1]
    # Each quantity is carried at the replicas, at the point where every control is zero, and in the tails.
    rows = np.hstack([means, np.zeros((len(means), 1)), tails.values]) - means.mean(-1, keepdims=True)
    axes = np.zeros((len(means) - count + 1, rows.shape[1]), complex)
    for k, control in enumerate(rows[count:], 1):
        rest = control
        for _ in range(2):
            rest = rest - (axes[:k, :size].conj() @ rest[:size]) @ axes[:k]
        if (norm := np.linalg.norm(rest[:size])) > 1e-7 * np.linalg.norm(control[:size]):
            axes[k] = rest / norm
    own, at_zero = axes[:, :size], axes[:, size, None]
    fitted = np.cumsum((own.conj() @ rows[:count, :size].T)[:, :, None] * axes[:, None], axis=0)
    residue = rows[:count] - fitted
    influence = (1 / size + np.cumsum(own.conj() * at_zero, axis=0))[:, None]
    leverage = (1 / size + np.cumsum(abs(own) ** 2, axis=0))[:, None]
    left_out = residue[..., :size] / np.maximum(1 - leverage, 1e-9)
    estimates = means[:count].mean(-1, keepdims=True) + fitted[..., size, None]
    replicas = estimates + (size - 1) * influence * left_out

    far = residue[..., size + 1 :]
    seen, whole = np.moveaxis((far.real**2 + far.imag**2) @ tails.weights.T, -1, 0)
    exact = whole <= 1e-20 * (abs(tails.values[:count]) ** 2 @ tails.weights[0])
    return Ladder(replicas, np.where(exact, 1, seen / np.where(exact, 1, whole)))
