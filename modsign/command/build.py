"""Make a set of figures, a few notebooks at a time, with a progress bar and a closing table."""

import queue
import sys
import tempfile
import threading
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from tqdm import tqdm

from .catalog import Figure
from .figure_files import look_alike
from .notebook import Runner, private_folder
from .publish import publish

# One notebook's simulation can fill every core. The other keeps them busy while it compiles or draws.
AT_A_TIME = 2


class Outcome(NamedTuple):
    """How one figure went."""

    seconds: float
    steps: int  # simulated now, rather than read from the store
    status: str
    failure: str = ""


def build(
    figures: Sequence[Figure],
    parameters: Mapping[str, dict[str, Any]],
    out: Path,
    environment: dict[str, str],
) -> bool:
    """Make `figures` in `out`, and say whether all succeeded. A figure that fails keeps its old files."""
    publish([], out)  # finds an unwritable folder before anything runs
    waiting = sorted(figures, key=lambda figure: -figure.weight)
    running: dict[str, Runner] = {}
    idle: list[Runner] = []
    outcomes: dict[str, Outcome] = {}
    finished: queue.Queue[tuple[str, list[Path] | Exception, float]] = queue.Queue()

    def work(runner: Runner, figure: Figure) -> None:
        start = time.monotonic()
        try:
            files = runner.execute(figure, parameters[figure.stem])
            if look_alike(figure, out, files[0].parent):
                files = [file for file in files if file.suffix == ".pdf"]  # which is not committed
            result: list[Path] | Exception = files
        except Exception as error:
            result = error
        finished.put((figure.stem, result, time.monotonic() - start))

    def share(figure: Figure) -> float:
        planned, done = running[figure.stem].steps() if figure.stem in running else (0, 0)
        return figure.weight * (1 if figure.stem in outcomes else 0.9 * done / max(planned, 1))

    bar = tqdm(
        total=sum(figure.weight for figure in figures), bar_format="{percentage:3.0f}%|{bar:30}| {elapsed} {desc}",
        mininterval=0.2 if sys.stderr.isatty() else 10, miniters=0, leave=False,
    )  # fmt: skip
    with private_folder() as private, bar:
        try:
            while waiting or running:
                unfinished = {figure.stem for figure in waiting} | set(running)
                for figure in [f for f in waiting if f.after not in unfinished][: AT_A_TIME - len(running)]:
                    waiting.remove(figure)
                    runner = idle.pop() if idle else Runner(Path(tempfile.mkdtemp(dir=private)), environment)
                    running[figure.stem] = runner
                    threading.Thread(target=work, args=(runner, figure), daemon=True).start()
                bar.set_description_str(", ".join(running), refresh=False)
                bar.update(max(0, sum(map(share, figures)) - bar.n))
                try:
                    stem, result, seconds = finished.get(timeout=0.2)
                except queue.Empty:
                    continue
                runner = running[stem]
                outcomes[stem] = Outcome(seconds, runner.steps()[1], *_deliver(result, out))
                for warning in runner.warnings:
                    bar.write(f"{stem}: {warning.strip()}", sys.stderr)
                if isinstance(result, Exception):
                    runner.kill()
                else:
                    idle.append(runner)
                del running[stem]
        finally:
            for runner in (*running.values(), *idle):
                runner.kill()
    _report({figure.stem: outcomes[figure.stem] for figure in figures}, out)
    return not any(outcome.failure for outcome in outcomes.values())


def _deliver(result: list[Path] | Exception, out: Path) -> tuple[str, str]:
    """Publish a notebook's files; return the status, and what went wrong, if anything."""
    if isinstance(result, Exception):
        return "FAILED", str(result) or type(result).__name__
    try:
        publish(result, out)
    except OSError as error:
        return "FAILED", f"cannot write to {out} ({error.strerror}); free some space or choose another --out"
    return "ok" if len(result) > 1 else "unchanged", ""


def _report(outcomes: Mapping[str, Outcome], out: Path) -> None:
    print(f"{'figure':26} {'seconds':>7} {'steps simulated':>16}")
    for stem, (seconds, steps, status, _) in outcomes.items():
        print(f"{stem:26} {seconds:7.1f} {steps:16.3g}  {status}")
    made = sum(not outcome.failure for outcome in outcomes.values())
    print(f"{made} of {len(outcomes)} figures are up to date in {out}")
    for stem, outcome in outcomes.items():
        if outcome.failure:
            print(f"modsign: {stem} failed: {' '.join(outcome.failure.split())}", file=sys.stderr)
