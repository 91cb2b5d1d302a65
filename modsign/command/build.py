"""Make a set of figures, a few notebooks at a time, with a progress bar and a closing table."""

import queue
import sys
import tempfile
import threading
import time
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ..sampling.progress import Bar, Progress
from .catalog import Figure
from .figure_files import look_alike
from .notebook import Runner, private_folder
from .publish import publish

# One notebook's simulation can fill every core. The other keeps them busy while it compiles or draws.
AT_A_TIME = 2
_SIMULATING = 0.9  # the share of a notebook's time; the rest is for drawing


class _Row(NamedTuple):
    """One figure's row in the closing table."""

    seconds: float
    steps: int  # simulated now, rather than read from the store
    status: str
    failure: str  # empty if the figure was made


def build(figures: Mapping[Figure, dict[str, Any]], out: Path, environment: dict[str, str]) -> bool:
    """Make figures with their parameters in `out`, and say whether all succeeded. One that fails keeps its files."""
    publish([], out)  # finds an unwritable folder before anything runs
    waiting = sorted(figures, key=lambda figure: figure.weight, reverse=True)
    running: dict[Figure, Runner] = {}
    idle: list[Runner] = []
    rows: dict[Figure, _Row] = {}
    finished: queue.Queue[tuple[Figure, list[Path], str, float]] = queue.Queue()

    def work(runner: Runner, figure: Figure) -> None:
        start = time.monotonic()
        files: list[Path] = []
        failure = ""
        try:
            made = _, pdf, _, _ = runner.execute(figure, figures[figure])
            files = [pdf] if look_alike(figure, out, pdf.parent) else made  # the PDF is not committed
        except Exception as error:
            failure = str(error) or type(error).__name__
        finished.put((figure, files, failure, time.monotonic() - start))

    def progress() -> Progress:
        """Each figure counts by its weight, and one that is running by how far its latest call has come."""
        done = sum(figure.weight for figure in rows)
        stages = []
        for figure, runner in running.items():
            latest = next(runner.reports(), Progress())
            done += figure.weight * _SIMULATING * latest.share
            stages.append(f"{figure.stem} {latest.stage}")
        return Progress(", ".join(stages), done / total_weight)

    total_weight = sum(figure.weight for figure in figures)
    bar = Bar(mininterval=0.2 if sys.stderr.isatty() else 10)
    with private_folder() as private, bar:
        try:
            while waiting or running:
                unfinished = [figure.number for figure in figures if figure not in rows]
                ready = [figure for figure in waiting if figure.after not in unfinished]
                for figure in ready[: AT_A_TIME - len(running)]:
                    waiting.remove(figure)
                    runner = idle.pop() if idle else Runner(Path(tempfile.mkdtemp(dir=private)), environment)
                    running[figure] = runner
                    threading.Thread(target=work, args=(runner, figure), daemon=True).start()

                bar.show(progress())
                try:
                    figure, files, failure, seconds = finished.get(timeout=0.2)
                except queue.Empty:
                    continue

                runner = running[figure]
                steps = sum(call.steps for call in runner.reports() if call.share == 1)
                try:
                    publish(files, out)
                except OSError as error:
                    remedy = "free some space or choose another --out"
                    failure = f"cannot write to {out} ({error.strerror}); {remedy}"
                if failure:
                    status = "FAILED"
                    runner.kill()
                else:
                    status = "ok" if len(files) > 1 else "unchanged"
                    runner.forget_reports()
                    idle.append(runner)
                rows[figure] = _Row(seconds, steps, status, failure)
                for warning in runner.warnings:
                    bar.write(f"{figure.stem}: {warning.strip()}", sys.stderr)
                del running[figure]
        finally:
            for runner in (*running.values(), *idle):
                runner.kill()
    return _report(figures, rows, out)


def _report(figures: Iterable[Figure], rows: Mapping[Figure, _Row], out: Path) -> bool:
    """Print the closing table, and say whether every figure was made."""
    failures = []
    print(f"{'figure':26} {'seconds':>7} {'steps simulated':>16}")
    for figure in figures:
        seconds, steps, status, failure = rows[figure]
        print(f"{figure.stem:26} {seconds:7.1f} {steps:16.3g}  {status}")
        if failure:
            failures.append(f"modsign: {figure.stem} failed: {' '.join(failure.split())}")
    total = len(rows)
    print(f"{total - len(failures)} of {total} figures are up to date in {out}")
    for failure in failures:
        print(failure, file=sys.stderr)
    return not failures
