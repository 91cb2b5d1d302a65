"""Run many requests: each distinct run once, in jobs on an executor, keeping finished work."""

import math
import uuid
from collections import defaultdict
from collections.abc import Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import ExitStack, closing
from typing import NamedTuple

import numpy as np

from ..kernels.layout import LANES
from .executors import SAME_CODE, executor_for, submit
from .jobs import Job, Measurements, Monitor, Setup, monitors
from .plan import Plan, Request, plan
from .progress import progress
from .runs import Run, assess
from .schedule import limit_steps
from .settings import Settings
from .store import Store

# The chains of one job share the cost of its noise, but must fit the processor's cache, and a killed job
# loses its work.
_JOB_STEPS = 1e10
_FEWEST_CHAINS = 32
_MOST_CHAINS = 80
_REPORT_SECONDS = 0.25

Waiting = dict[tuple[Setup, int], list[Plan]]  # by what they share: the setup, and the group of replicas


class Batch(NamedTuple):
    """A job, and the plans of its chains."""

    job: Job
    plans: list[Plan]
    turn: int  # among the jobs with its setup and group


def sample(requests: Sequence[Request], settings: Settings) -> list[Run]:
    """One finished and judged run for each request."""
    plans = [plan(request, settings) for request in requests]
    distinct = {each.key: each for each in plans}
    groups = range(settings.replicas // LANES)
    limit_steps(len(groups) * sum(each.setup.schedule.cost for each in distinct.values()))
    store = Store(settings.store)
    collected: dict[str, dict[int, Measurements]] = defaultdict(dict)
    runs: dict[str, Run] = {}

    def collect(key: str, group: int, measurements: Measurements) -> None:
        by_group = collected[key]
        by_group[group] = measurements
        if len(by_group) == len(groups):
            runs[key] = assess(distinct[key], [by_group.pop(each) for each in groups], settings)

    waiting: Waiting = defaultdict(list)
    for key, wanted in distinct.items():
        for group in groups:
            if stored := store.get(key, group):
                collect(key, group, stored)
            else:
                waiting[wanted.setup, group].append(wanted)
    with closing(_execute(waiting, settings)) as finished:
        for key, group, measurements in finished:
            store.put(key, group, measurements)
            collect(key, group, measurements)
    return [runs[each.key] for each in plans]


def _batches(waiting: Waiting, sweep: str) -> list[Batch]:
    """The jobs, in the order in which to start them."""
    batches: list[Batch] = []
    for (setup, group), plans in waiting.items():
        size = np.clip(_JOB_STEPS // setup.schedule.cost, _FEWEST_CHAINS, _MOST_CHAINS)
        turns = math.ceil(len(plans) / size)
        for turn in range(turns):
            own = plans[turn::turns]
            job = Job(setup, group, tuple(each.inputs for each in own), sweep, number=len(batches))
            batches.append(Batch(job, own, turn))
    # A run's groups go together, so that it can be reduced early; long jobs go first, so that cores end together.
    return sorted(batches, key=lambda batch: (batch.turn, -batch.job.cost))


def _execute(waiting: Waiting, settings: Settings) -> Generator[tuple[str, int, Measurements], None, None]:
    """Each plan's key, a group and that group's measurements, as they finish."""
    sweep = uuid.uuid4().hex
    batches = _batches(waiting, sweep)
    monitor = monitors[sweep] = Monitor(stop=np.zeros(1, bool), done={})
    futures: dict[Future[list[Measurements]], Batch] = {}
    with ExitStack() as stack:
        stack.callback(monitors.pop, sweep)
        executor = stack.enter_context(executor_for(settings))
        report = stack.enter_context(progress(sum(batch.job.cost for batch in batches)))
        try:
            while futures or batches:
                # One worker means one core, so it also rests while this thread judges what it has finished.
                while batches and not (futures and settings.workers == 1):
                    batch = batches.pop(0)
                    futures[submit(executor, batch.job)] = batch
                for future in wait(futures, _REPORT_SECONDS, FIRST_COMPLETED).done:
                    job, plans, _ = futures.pop(future)
                    monitor.done[job.number] = job.cost
                    for finished, measurements in zip(plans, future.result(), strict=True):
                        yield finished.key, job.group, measurements
                report(sum(monitor.done.copy().values()))
        except ImportError as error:
            raise RuntimeError(f"A worker cannot read this modsign's jobs ({error}). {SAME_CODE}") from error
        finally:
            monitor.stop[0] = True
            for future in futures:
                future.cancel()
