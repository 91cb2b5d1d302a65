"""Which notebook makes which figure, and with what parameters."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import nbformat

from ..files import CHECKOUT, PACKAGE
from ..model.messages import nearest

NOTEBOOKS = Path(CHECKOUT or PACKAGE, "notebooks")

_SEVERAL = r"\(Figs\. [^)]*\)(?=\n)"  # ends the title of a notebook that makes several figures
_NEXT = r"(?<=\*\*Next:\*\* ).*"


@dataclass(frozen=True, eq=False)
class Figure:
    """One run of one notebook."""

    stem: str
    notebook: str
    parameters: dict[str, Any] = field(default_factory=dict)
    quick: dict[str, Any] = field(default_factory=lambda: {"time": 1e5})  # what --quick changes
    after: str = ""  # it reuses the runs of the figure with this number, so it waits for them
    named_for: str = ""  # the parameter whose value its stem tells
    weight: float = 1  # its rough share of the work: heavy figures start first, and fill more of the bar

    @property
    def source(self) -> Path:
        """The source notebook."""
        return NOTEBOOKS / f"{self.notebook}.ipynb"

    @property
    def number(self) -> str:
        """Such as "fig08"."""
        return self.stem.partition("_")[0]

    def stem_for(self, values: Mapping[str, Any]) -> str:
        """The stem for a run with these parameters: its own, unless that would be untrue."""
        name = self.named_for
        if values.get(name) == self.parameters.get(name):
            return self.stem
        return f"{self.number}_{name}{values[name]}"

    @property
    def name(self) -> str:
        """Such as "Fig. 8"."""
        digits = self.number.removeprefix("fig")
        return f"Fig. {digits.lstrip('0')}"

    def read(self) -> Any:
        """The source notebook under this figure's title. "Next" leads through all the figures that it makes."""
        notebook = nbformat.read(self.source, 4)
        title, *_, last = notebook.cells
        title.source = re.sub(_SEVERAL, f"({self.name})", title.source, count=1)
        for other in PAPER:
            if other.notebook == self.notebook and other.number > self.number:
                last.source = re.sub(_NEXT, f"[{other.name}](../figures/{other.stem}.ipynb)", last.source)
                break
        return notebook


def _extra(stem: str, weight: float, **quick: Any) -> Figure:
    return Figure(stem, stem, quick=quick, weight=weight)


# A hundredth of the time leaves the bands too wide to close. Control variates win that factor back.
_QUICK = {"time": 1e5, "control_variates": True}

PAPER = (
    Figure("fig01_langevin_failure", "langevin_failure", weight=8),
    Figure("fig02_drift_alpha2.7", "drift_histogram", {"alpha": 2.7}, after="fig01", named_for="alpha"),
    Figure("fig03_drift_alpha1.5", "drift_histogram", {"alpha": 1.5}, after="fig01", named_for="alpha"),
    Figure("fig04_drift_modified", "drift_histogram", {"alpha": 1.5, "modified": True}, named_for="modified"),
    Figure("fig05_reweighting_factor", "reweighting_factor", weight=3),
    Figure("fig06_exact_lines", "exact_lines", quick={}),
    Figure("fig07_line_bands", "line_bands", quick=_QUICK, after="fig08"),
    Figure("fig08_z2", "moments", {"power": 2}, quick=_QUICK, named_for="power", weight=40),
    Figure("fig09_z4", "moments", {"power": 4}, quick=_QUICK, named_for="power", after="fig08"),
    Figure("fig10_z6", "moments", {"power": 6}, quick=_QUICK, named_for="power", after="fig08"),
    Figure("fig11_mean_f", "mean_f", quick=_QUICK, after="fig08"),
)
_SMALL = {"n": 2, "m": 0.1, "mu": 0.6, "samples": 3e4}
EXTRAS = (
    Figure("start_here", "start_here", weight=3),
    _extra(
        "extra_why",
        weight=30,
        time=4e4,
        cells=[20, 30, 40],
        points=5,
        map_time=1e4,
        line_time=1e5,
        seeds=3,
        draws=20,
    ),
    _extra("extra_from_scratch", weight=20, time=1e4),
    _extra(
        "extra_coverage",
        weight=130,
        band_time=1e4,
        band_seeds=2,
        draws=20,
        seeds=3,
        other_seeds=3,
        times=[1e4],
        time=1e4,
        edge_times=[1e4],
        edge_seeds=2,
    ),
    _extra(
        "extra_precision",
        weight=50,
        time=1e4,
        paper_time=1e5,
        race_time=1e4,
        paper_stride=1,
        betas=[3.5, 5.5, 8.5],
        seeds=2,
        alphas=[0.5, 1.0, 1.5, 2.5],
    ),
    _extra("extra_your_model", weight=2, time=1e4),
    _extra("extra_one_link", weight=8, time=1e4, su3_flavours=[1]),
    _extra("extra_zero_mean", weight=2, time=1e4),
    _extra(
        "extra_thirring",
        weight=35,
        time=2e3,
        pilot_time=1e3,
        lengths=[2],
        jump_lengths=[4],
        jump_time=3e4,
    ),
    _extra(
        "extra_random_matrices", weight=30, sizes=[2], masses=[0.1], samples=3e4, mus=[0.3, 0.6], large=_SMALL
    ),
    _extra(
        "extra_severe",
        weight=45,
        time=1e4,
        seeds=2,
        spreads=[1.07, 1.6],
        map_powers=[4, 12],
        map_alphas=[1.05, 1.8],
        reach_alphas=[10.0, 12.6],
        range_betas=[8.5, 10.5],
    ),
)


def select(figures: Sequence[Figure], only: Sequence[str]) -> list[Figure]:
    """The figures whose stems start with one of `only`; all of them if it is empty."""
    stems = [figure.stem for figure in figures]
    for prefix in only:
        if not any(stem.startswith(prefix) for stem in stems):
            raise ValueError(f"No figure is called {prefix!r}; {nearest(prefix, stems)}")
    return [figure for figure in figures if figure.stem.startswith(tuple(only) or "")]
