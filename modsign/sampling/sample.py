"""Run many requests: each distinct run once, in jobs on an executor, keeping finished work."""

import math
import uuid
from collections import defaultdict
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import NamedTuple

import numpy as np

from ..kernels.layout import LANES
from ..survey.profiles import at
from .call import Call
from .executors import SAME_CODE, submit
from .jobs import Job, Measurements, Monitor, Setup, monitors
from .plan import Plan, Request, plan
from .progress import LOG, Stage
from .runs import Run, assess
from .schedule import limit_steps
from .store import Store

# The chains of one job share the cost of its noise, but must fit the processor's cache, and a killed job
# loses its work.
_JOB_STEPS = 1e10
_FEWEST_CHAINS = 32
_MOST_CHAINS = 80
_REPORT_SECONDS = 0.25
_DEAR = 100  # times the usual number of steps

Waiting = dict[tuple[Setup, int], list[Plan]]  # by what they share: the setup, and the group of replicas


class Batch(NamedTuple):
    """A job, and the plans of its chains."""

    job: Job
    plans: list[Plan]
    turn: int  # among the jobs with its setup and group


def sample(requests: Iterable[Request], call: Call, stage: Stage) -> list[Run]:
    """One finished and judged run for each request."""
    advance = call.status.begin(stage)
    plans = [plan(request, call) for request in requests]
    distinct = {each.key: each for each in plans}
    groups = range(call.replicas // LANES)
    limit_steps(len(groups) * sum(each.setup.schedule.cost for each in distinct.values()))
    store = Store(call.store)
    collected: dict[str, dict[int, Measurements]] = defaultdict(dict)
    runs: dict[str, Run] = {}

    def collect(key: str, group: int, measurements: Measurements) -> None:
        by_group = collected[key]
        by_group[group] = measurements
        if len(by_group) == len(groups):
            runs[key] = assess(distinct[key], list(map(by_group.pop, groups)), call)

    waiting: Waiting = defaultdict(list)
    for key, wanted in distinct.items():
        for group in groups:
            if stored := store.get(key, group):
                collect(key, group, stored)
            else:
                _warn_if_dear(wanted, call)
                waiting[wanted.setup, group].append(wanted)
    _execute(waiting, call, store, collect, advance)
    return [runs[each.key] for each in plans]


def _warn_if_dear(wanted: Plan, call: Call) -> None:
    """Tell of a run that will cost far more than its time suggests, unless the call has told of one already."""
    if wanted.dynamics.dearness >= _DEAR and not call.status.has_warned:
        call.status.has_warned = True
        LOG.warning(
            "modsign: a Langevin run%s will cost %.0f times the usual, as its drift is so stiff that it needs a step "
            "of %.0e. A far shorter time may already show that it fails. contour has no such cost.",
            at(wanted.request.point),
            wanted.dynamics.dearness,
            wanted.setup.schedule.step,
        )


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


def _execute(
    waiting: Waiting,
    call: Call,
    store: Store,
    collect: Callable[[str, int, Measurements], None],
    advance: Callable[[int, int], None],
) -> None:
    """Run the jobs. As each ends, its chains' measurements are stored, and collected by their key and group."""
    sweep = uuid.uuid4().hex
    batches = _batches(waiting, sweep)
    planned = sum(batch.job.cost for batch in batches)
    monitor = monitors[sweep] = Monitor(stop=np.zeros(1, bool), done={})
    futures: dict[Future[list[Measurements]], Batch] = {}
    try:
        while futures or batches:
            # One worker means one core, so it also rests while this thread judges what it has finished.
            while batches and not (futures and call.workers == 1):
                batch = batches.pop(0)
                futures[submit(call.executor, batch.job)] = batch
            for future in wait(futures, _REPORT_SECONDS, FIRST_COMPLETED).done:
                job, plans, _ = futures.pop(future)
                monitor.done[job.number] = job.cost
                for finished, measurements in zip(plans, future.result(), strict=True):
                    store.put(finished.key, job.group, measurements)
                    collect(finished.key, job.group, measurements)
            advance(sum(monitor.done.copy().values()), planned)
    except ImportError as error:
        raise RuntimeError(f"A worker cannot read this modsign's jobs ({error}). {SAME_CODE}") from error
    finally:
        monitor.stop[0] = True
        for future in futures:
            future.cancel()
    del monitors[sweep]  # after an error it stays, for a job that a thread has taken and not yet begun
