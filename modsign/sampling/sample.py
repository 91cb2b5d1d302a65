"""Run many requests: each distinct run once, in jobs on an executor, keeping finished work."""

import math
import uuid
from collections import defaultdict
from collections.abc import Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, wait
from contextlib import ExitStack, closing

import numpy as np

from ..kernels.layout import LANES
from .executors import SAME_CODE, executor_for, submit
from .jobs import Job, Recipe, Tally, Watch, watches
from .plan import Plan, Request, plan
from .progress import progress
from .runs import Run, assess
from .settings import Settings
from .store import Store

MAX_STEPS = 1e15  # in one call: some ten core-days at the least

# The chains of one job share the cost of its noise, but must fit the processor's cache, and a killed job
# loses its work.
_JOB_STEPS, _JOB_CHAINS = 1e10, (32, 80)
_REPORT_SECONDS = 0.25


def sample(requests: Sequence[Request], settings: Settings) -> list[Run]:
    """One finished and judged run for each request."""
    plans = [plan(request, settings) for request in requests]
    distinct = {p.key: p for p in plans}
    groups = settings.replicas // LANES
    steps = sum(groups * Job(p.recipe, 0, (p.inputs,)).cost for p in distinct.values())
    if steps > MAX_STEPS:
        raise ValueError(
            f"This sweep needs {float(steps):.1e} steps, past the limit of {MAX_STEPS:.0e}; "
            "lower time, raise dt or split the sweep."
        )
    store = Store(settings.store)
    tallies: dict[str, dict[int, Tally]] = defaultdict(dict)
    runs: dict[str, Run] = {}

    def collect(key: str, group: int, tally: Tally) -> None:
        tallies[key][group] = tally
        if len(tallies[key]) == groups:
            whole = tallies.pop(key)
            runs[key] = assess(distinct[key], [whole[g] for g in range(groups)], settings)

    missing: dict[tuple[Recipe, int], list[Plan]] = defaultdict(list)
    for key, wanted in distinct.items():
        for group in range(groups):
            if stored := store.get(key, group):
                collect(key, group, stored)
            else:
                missing[wanted.recipe, group].append(wanted)
    with closing(_execute(missing, settings)) as finished:
        for key, group, tally in finished:
            store.put(key, group, tally)
            collect(key, group, tally)
    return [runs[p.key] for p in plans]


def _execute(
    missing: dict[tuple[Recipe, int], list[Plan]], settings: Settings
) -> Generator[tuple[str, int, Tally], None, None]:
    sweep = uuid.uuid4().hex
    batches: list[tuple[int, Job, list[Plan]]] = []
    for (recipe, group), plans in missing.items():
        size = int(np.clip(_JOB_STEPS / Job(recipe, group, (plans[0].inputs,)).cost, *_JOB_CHAINS))
        count = math.ceil(len(plans) / size)
        for first in range(count):
            batch = plans[first::count]
            job = Job(recipe, group, tuple(p.inputs for p in batch), sweep, len(batches))
            batches.append((first, job, batch))
    # A run's groups go together, so that it can be reduced early; long jobs go first, so that cores end together.
    batches.sort(key=lambda batch: (batch[0], -batch[1].cost))

    stop, done = watches[sweep] = Watch(np.zeros(1, bool), {})
    futures = {}
    with ExitStack() as stack:
        stack.callback(watches.pop, sweep)
        executor = stack.enter_context(executor_for(settings))
        report = stack.enter_context(progress(sum(job.cost for _, job, _ in batches), settings.progress))
        try:
            for _, job, batch in batches:
                futures[submit(executor, job)] = job, batch
            while futures:
                for future in wait(futures, _REPORT_SECONDS, FIRST_COMPLETED).done:
                    job, batch = futures.pop(future)
                    done[job.number] = job.cost
                    for finished, tally in zip(batch, future.result(), strict=True):
                        yield finished.key, job.group, tally
                report(sum(done.copy().values()))
        except ImportError as error:
            raise RuntimeError(f"A worker cannot read this modsign's jobs ({error}). {SAME_CODE}") from error
        finally:
            stop[0] = True
            for future in futures:
                future.cancel()
