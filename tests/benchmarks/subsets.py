"""The time to intersect every subset of Fig. 7's six lines, beside that of simulating one subset again."""

import logging
import time
from itertools import combinations

from common import BETAS, FAMILY, GAUSSIAN, MOMENTS

import modsign as ms

logging.disable()
PROBLEM = GAUSSIAN, MOMENTS, {"alpha": 1.5}
PAPER = {"estimator": "bands", "scheme": "euler", "dt": 0.01, "time": 1e7, "seed": 1, "slope": "langevin"}
SUBSETS = [list(some) for size in range(2, 7) for some in combinations(BETAS, size)]


def seconds(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


if __name__ == "__main__":
    lines = ms.measure_lines(*PROBLEM, **FAMILY, **PAPER, store=True).sel(observable="x**2")
    for estimator in "bands", "fit":
        best = min(
            seconds(lambda how=estimator: [ms.intersect(lines.sel(beta=some), how) for some in SUBSETS])
            for _ in range(3)
        )
        print(f"intersect, {estimator}: {best:.2f} s for all {len(SUBSETS)} subsets")
    anew = seconds(
        lambda: ms.multi_modification(*PROBLEM, g=FAMILY["g"], family={"beta": SUBSETS[0]}, **PAPER)
    )
    print(f"multi_modification: {anew:.2f} s to simulate one subset of two lines")
