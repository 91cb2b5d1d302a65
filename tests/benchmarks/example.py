"""How often the intervals of the README's example hold, and what makes its error and its pulls vary.

example.py [FIRST SEED [SEEDS]]
"""

import logging
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from unittest.mock import patch

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
import pandas as pd
from common import GAUSSIAN, first, second_moment

import modsign as ms
from modsign.lines import family

ALPHAS = [0.5, 1.5]
logging.disable()


def rows_of(seed):
    """The result at each α, with the number of controls in the intercept of its middle line."""
    controls = []

    def spy(runs, *rest, original=family.line_of):
        if runs.member.number == runs.member.family_size // 2:
            controls.append(runs.f_plus_g["observable"].best_controls.item())
        return original(runs, *rest)

    with patch.object(family, "line_of", spy):
        result = first(ms.multi_modification(GAUSSIAN, ["x^2"], {"alpha": ALPHAS}, seed=seed, workers=1))
    exact = second_moment(2, result.alpha)
    result["deviation"] = result.value - exact
    result["held"] = (result.lower < exact) & (exact < result.upper)
    rows = result[["deviation", "error", "held", "reliable"]].to_dataframe().reset_index()
    return rows.assign(seed=seed, controls=controls[-len(ALPHAS) :])  # the search's trials come first


def summary(rows):
    pulls = rows.deviation / rows.error
    low, median, high = np.quantile(rows.error, [0.05, 0.5, 0.95])
    return pd.Series(
        {
            "reliable": len(rows),
            "hold": rows.held.mean(),
            "mean pull": pulls.mean(),
            "worst pull": pulls.abs().max(),
            "error, 5%": low,
            "error, median": median,
            "error, 95%": high,
        }
    )


def main(start=20_000, seeds=400):
    with ProcessPoolExecutor() as pool:
        table = pd.concat(pool.map(rows_of, range(start, start + seeds)), ignore_index=True)
    reliable = table[table.reliable]
    rank = reliable.groupby(["alpha", "controls"]).error.rank(pct=True)
    reliable = reliable.assign(smaller_half=rank <= 0.5)
    for by in ["alpha"], ["alpha", "controls"], ["alpha", "smaller_half"]:
        print(reliable.groupby(by).apply(summary).to_string(float_format="{:.3g}".format), end="\n\n")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
