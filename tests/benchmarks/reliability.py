"""Is a result marked reliable right? Random models against quadrature.

    reliability.py [FIRST SEED [MODELS [FLAGGED RUNS TO REPEAT]]]

Seeds below 6000 are for developing the checks. The default ones are for reporting, and no check is tuned on them.
"""

import logging
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
import pandas as pd
from random_models import FORMS, MISS, trial

TIME = 3e4
logging.disable()


def repeat(row):
    """Whether a flagged run, made 100 times longer and with its checks ignored, comes out right."""
    (longer,) = trial(row["seed"], 100 * TIME, row["method"], workers=1, witness=False)
    return bool(longer["pull"] < 4 and longer["error"] < float("inf"))


def held(rows):
    """The share of the 95% intervals that hold, with its counting error. One model's intervals count as one."""
    share = rows.held.sum() / rows.intervals.sum()
    error = np.sqrt(np.sum((rows.held - share * rows.intervals) ** 2)) / rows.intervals.sum()
    return f"{100 * share:.1f} ± {100 * error:.1f}%"


def report(table):
    table = table.assign(off=~(table.pull <= MISS))
    print(
        f"| method | reliable | over {MISS} errors off | 95% intervals that hold | in the widest quarter |",
        end="",
    )
    print(" flagged ones so far off |\n| --- | ---: | ---: | ---: | ---: | ---: |")
    for method, own in table.groupby("method"):
        passed, failed = own[own.reliable], own[~own.reliable]
        widest = passed[passed.error >= passed.error.quantile(0.75)]
        cells = f"{len(passed)} of {len(own)}", passed.off.sum(), held(passed), held(widest)
        print(f"| `{method}` |", " | ".join(map(str, cells)), f"| {failed.off.sum()} of {len(failed)} |")
    print("\nThe share that is reliable, on the plain and on the harder forms:")
    print(table.groupby(["method", "harder"]).reliable.agg(["mean", "count"]).unstack().round(3).to_string())
    print("\nThe largest pulls among reliable results:")
    largest = table[table.reliable].nlargest(6, "pull")
    print(largest[["seed", "kind", "method", "pull", "error"]].to_string(index=False), flush=True)
    return int(table.off[table.reliable].any())


def main(first=6000, models=1000, repeats=24):
    seeds = sorted(range(first, first + models), key=lambda seed: seed % 1000 % FORMS)
    with ProcessPoolExecutor() as pool:
        rows = pool.map(partial(trial, time=TIME, workers=1), seeds, chunksize=max(1, models // FORMS))
        table = pd.DataFrame([row for each in rows for row in each])
        Path("scratch").mkdir(exist_ok=True)
        table.to_csv("scratch/sweep.csv", index=False)
        status = report(table)
        flagged = table[~table.reliable & ~table.method.isin(["search", "odd constants"])]
        sample = flagged.sample(min(repeats, len(flagged)), random_state=0)
        sample = sample.assign(false=list(pool.map(repeat, sample.to_dict("records"))))
    print("\nFalse alarms in a sample of the flagged results:")
    print(sample.groupby("method").false.agg(["sum", "count"]).to_string())
    return status


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
