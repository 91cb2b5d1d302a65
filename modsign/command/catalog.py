"""Which notebook makes which figure, and with what parameters."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import nbformat

from ..files import CHECKOUT
from ..model.formulas import nearest

NOTEBOOKS = CHECKOUT / "notebooks" if CHECKOUT else Path(__file__).parent.parent / "notebooks"
SUFFIXES = (".png", ".pdf", ".nc", ".ipynb")


@dataclass(frozen=True)
class Figure:
    """One run of one notebook."""

    stem: str
    notebook: str
    parameters: dict[str, Any] = field(default_factory=dict)
    quick: dict[str, Any] = field(default_factory=lambda: {"time": 1e5})  # what --quick changes
    after: str = ""  # it reuses this figure's runs, so it waits for them
    weight: float = 1  # its rough share of the work: heavy figures start first, and fill more of the bar

    @property
    def source(self) -> Path:
        """The source notebook."""
        return NOTEBOOKS / f"{self.notebook}.ipynb"

    def read(self) -> Any:
        """The source notebook, with its links to other notebooks turned to their executed copies."""
        notebook = nbformat.read(self.source, 4)
        stems = {figure.notebook: figure.stem for figure in reversed(PAPER + EXTRAS)}
        for cell in notebook.cells:
            cell.source = re.sub(r"(?<=\]\()\w+(?=\.ipynb\))", lambda m: stems.get(m[0], m[0]), cell.source)
        return notebook


def _extra(stem: str, weight: float, **quick: Any) -> Figure:
    return Figure(stem, stem, quick=quick, weight=weight)


# A hundredth of the time leaves the bands too wide to close. Control variates win that factor back.
_QUICK = {"time": 1e5, "control_variates": True}

PAPER = (
    Figure("fig01_langevin_failure", "langevin_failure", weight=8),
    Figure("fig02_drift_alpha2.7", "drift_histogram", {"alpha": 2.7}, after="fig01_langevin_failure"),
    Figure("fig03_drift_alpha1.5", "drift_histogram", {"alpha": 1.5}, after="fig01_langevin_failure"),
    Figure("fig04_drift_modified", "drift_histogram", {"alpha": 1.5, "modified": True}, after="fig08_z2"),
    Figure("fig05_reweighting_factor", "reweighting_factor", weight=3),
    Figure("fig06_exact_lines", "exact_lines", quick={}),
    Figure("fig07_line_bands", "line_bands", quick=_QUICK, after="fig08_z2"),
    Figure("fig08_z2", "moments", {"power": 2}, _QUICK, weight=40),
    Figure("fig09_z4", "moments", {"power": 4}, _QUICK, after="fig08_z2"),
    Figure("fig10_z6", "moments", {"power": 6}, _QUICK, after="fig08_z2"),
    Figure("fig11_mean_f", "mean_f", quick=_QUICK, after="fig08_z2"),
)
_SMALL = {"n": 2, "m": 0.1, "mu": 0.6, "samples": 3e4}
EXTRAS = (
    Figure("start_here", "start_here", {"explorer": False}, quick={}, weight=3),
    _extra(
        "extra_precision", 40, time=1e4, paper_time=1e5, paper_stride=1, seeds=2, alphas=[0.5, 1.0, 1.5, 2.5]
    ),
    _extra("extra_step_size", 4, time=1e4),
    _extra("extra_validity_map", 10, time=1e4, points=5, seeds=2, times=[1e4]),
    _extra("extra_methods", 5, times=[1e4, 3e4]),
    _extra("extra_coverage", 41, seeds=3, other_seeds=3, times=[1e4], time=1e4),
    _extra("extra_your_model", 2, time=1e4),
    _extra("extra_one_link", 8, time=1e4),
    _extra("extra_zero_mean", 2, time=1e4),
    _extra("extra_thirring", 35, time=2e3, pilot_time=1e3, lengths=[2], jump_lengths=[4], jump_time=3e4),
    _extra("extra_random_matrices", 30, sizes=[2], masses=[0.1], samples=3e4, mus=[0.3, 0.6], large=_SMALL),
    _extra("extra_severe", 25, time=1e4, seeds=2, reach_alphas=[10.0, 12.6], range_betas=[8.5, 10.5]),
)
# Every check reruns this short extra, as no paper figure uses the default scheme.
DEFAULTS = "extra_zero_mean"


def select(figures: Sequence[Figure], only: Sequence[str]) -> list[Figure]:
    """The figures whose stems start with one of `only`; all of them if it is empty."""
    for prefix in only:
        if not any(figure.stem.startswith(prefix) for figure in figures):
            raise ValueError(f"No figure is called {prefix!r}; {nearest(prefix, (f.stem for f in figures))}")
    return [figure for figure in figures if not only or figure.stem.startswith(tuple(only))]
