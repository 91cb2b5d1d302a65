"""Run many requests: each distinct run once, in jobs on an executor, keeping finished work."""

import math
from collections import defaultdict
from collections.abc import Generator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from contextlib import closing
from itertools import chain, product, repeat
from pathlib import Path

import numpy as np

from .. import fingerprint
from ..kernels.driver import SAMPLES, STOP
from ..kernels.jobs import Job, Measurements, Setup, run_as_sent
from ..kernels.layout import LANES
from ..survey.profiles import at
from . import store
from .call import LOG, bar
from .plan import Plan, Request, plan
from .runs import Run, assess
from .schedule import limit_steps
from .settings import Settings

# The chains of one job share the cost of its noise, but must fit the processor's cache, and a killed job
# loses its work.
_JOB_STEPS = 1e10
_FEWEST_CHAINS = 32
_MOST_CHAINS = 80
_REPORT_SECONDS = 0.25
_DEAR = 100  # times the usual number of steps
_WILL_BE_DEAR = (
    "modsign: a Langevin run%s will cost %.0f times the usual, as its drift is so stiff that it needs a step of "
    "%.0e. A far shorter time may already show that it fails. contour has no such cost."
)

Waiting = dict[tuple[Setup, int], list[Plan]]  # by what they share: the setup, and the group of replicas


def sample(requests: list[Request], settings: Settings, stage: str = "sampling") -> list[Run]:
    """One finished and judged run for each request."""
    plans = [plan(request, settings) for request in requests]
    distinct = {each.key: each for each in plans}
    groups = range(settings.replicas // LANES)
    limit_steps(len(groups) * sum(each.setup.schedule.cost for each in distinct.values()))
    code = fingerprint.of_the_kernels()
    collected: dict[str, dict[int, Measurements]] = defaultdict(dict)
    runs: dict[str, Run] = {}

    def path(wanted: Plan, group: int) -> Path:
        return store.path_of(settings.store, fingerprint.digest(code, wanted.key, group))

    def collect(wanted: Plan, group: int, measurements: Measurements) -> None:
        by_group = collected[wanted.key]
        by_group[group] = measurements
        if len(by_group) == len(groups):
            runs[wanted.key] = assess(wanted, [*map(by_group.pop, groups)], settings)

    waiting: Waiting = defaultdict(list)
    for wanted, group in product(distinct.values(), groups):
        if stored := settings.store and store.read(path(wanted, group)):
            collect(wanted, group, stored)
        else:
            waiting[wanted.setup, group].append(wanted)
    for wanted in plans:
        if wanted.dynamics.dearness >= _DEAR and wanted.key not in runs:
            LOG.warning(
                _WILL_BE_DEAR, at(wanted.request.point), wanted.dynamics.dearness, wanted.setup.schedule.step
            )
            break
    with closing(_simulate(_batches(waiting), settings, stage)) as finished:
        for wanted, group, measurements in finished:
            if settings.store:
                store.write(path(wanted, group), measurements)
            collect(wanted, group, measurements)
    return [runs[each.key] for each in plans]


def _batches(waiting: Waiting) -> list[tuple[Job, list[Plan]]]:
    """The jobs, each with the plans of its chains. A run's groups come together, so that it can be reduced early."""
    by_turn = defaultdict(list)
    for (setup, group), plans in waiting.items():
        size = np.clip(_JOB_STEPS // setup.schedule.cost, _FEWEST_CHAINS, _MOST_CHAINS)
        turns = math.ceil(len(plans) / size)
        for turn in range(turns):
            own = plans[turn::turns]
            job = Job(setup, group, [each.inputs for each in own], watch=np.zeros(2, int))
            by_turn[turn].append((job, own))
    return [*chain(*by_turn.values())]


def _simulate(
    batches: list[tuple[Job, list[Plan]]], settings: Settings, stage: str
) -> Generator[tuple[Plan, int, Measurements], None, None]:
    """Run the jobs. As each ends, it gives the plan, the group and the measurements of each of its chains."""
    jobs = [job for job, _ in batches]
    costs = [len(job.chains) * job.setup.schedule.cost for job in jobs]
    running: dict[Future[list[Measurements]], tuple[Job, list[Plan]]] = {}
    progress = bar(settings, stage, total=sum(costs))
    try:
        while running or batches:
            # One worker means one core, so it also rests while this thread judges what it has finished.
            while batches and not (running and settings.workers == 1):
                job, plans = batches.pop(0)
                future = settings.executor.submit(run_as_sent, job, fingerprint.AS_IMPORTED)
                running[future] = job, plans
            for future in wait(running, _REPORT_SECONDS, FIRST_COMPLETED).done:
                job, plans = running.pop(future)
                job.watch[SAMPLES] = job.setup.schedule.intervals
                yield from zip(plans, repeat(job.group), future.result(), strict=False)
            shares = [job.watch[SAMPLES] / job.setup.schedule.intervals for job in jobs]
            done = np.dot(shares, costs)
            progress.update(done - progress.n)
    except CancelledError as error:
        raise ConnectionError(
            "The cluster dropped these jobs; see whether its scheduler still runs."
        ) from error
    finally:
        progress.close()
        for future, (job, _) in running.items():
            future.cancel()
            job.watch[STOP] = True
