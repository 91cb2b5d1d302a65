"""Read the lines that a dataset holds, which may have been selected from or pooled, as arrays for each point.

All that differs from seed to seed lies on the dimension `replica`, in variables named `replica_...`. So runs that
are joined along it are one longer run, and the means in `a_g`, `b_g` and so on are only there to be read.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..results.handling import distinct, line_dimension
from ..results.labels import LINE_RUNS
from ..results.variables import Variables
from ..sampling.settings import REPLICAS
from ..sampling.witness import Witness
from ..stats.replicas import is_known, quotient, relative_error
from ..verdict.faults import CHECKS

_WHOLE = {"part": 2, "check": len(CHECKS), "line_run": len(LINE_RUNS)}  # no selection may cut these


class Lines(NamedTuple):
    """The lines y = a x + b at one point. The first axis of each field runs over them, the last over any replicas."""

    number: np.ndarray  # its place among the lines
    a_g: np.ndarray  # [line, observable, replica], as it is stored
    a: np.ndarray  # the same in `unit`
    b: np.ndarray
    g_mean: np.ndarray  # ⟨g⟩, in `unit`
    unit: np.ndarray  # 1; or with `ratios`, the ⟨g⟩ of one line. It is NaN if that is not known.
    passes: np.ndarray
    failed: np.ndarray  # [line, line_run, check]
    between_wells: np.ndarray  # whether its run for f + g or for g is; see `Run.between_wells`
    f_share: np.ndarray  # ⟨f/(f + g)⟩, for `cross_check`
    noise_floor: np.ndarray  # see `fit.noise_floor`
    step_bias: np.ndarray  # the relative size of the bias that its step may cause
    # What each line gives alone, if it was measured for the direct formula; see `direct.solve`.
    f_alone: np.ndarray
    f_observable_alone: np.ndarray
    f_mean_alone: np.ndarray

    def only(self, which: Any) -> "Lines":
        """Some of the lines, by their places or by a mask."""
        return Lines(*(field[which] for field in self))

    @property
    def are_finite(self) -> np.ndarray:
        """For each line, False if one of its runs diverged."""
        return np.isfinite(self.a).all(axis=(1, 2))


class StoredLines:
    """A dataset with the replicas of lines. Every dimension that is not the lines' own counts as a sweep."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self.dataset = dataset
        self.dim = line_dimension(dataset)
        self.observables = np.ravel(dataset.observable).tolist()
        own = self.dim, "observable", "replica", *_WHOLE
        self.sizes = dict.fromkeys(own, 1) | dict(dataset.sizes) | _WHOLE
        self.sweep = {dim: self.sizes[dim] for dim in dataset.replica_b_g.dims if dim not in own}
        for dim, size in _WHOLE.items():
            if dim in dataset.coords and dataset[dim].size != size:
                raise ValueError(
                    f"The lines need all of their dimension {dim!r}; select from it after intersect."
                )

    def read(self, name: str, *dims: str, otherwise: Any = np.nan) -> np.ndarray:
        """A variable as `[point, *dims]`. Masking or joining may have repeated it along further dimensions."""
        variable = self.dataset.variables.get(name, xr.Variable((), otherwise))
        own = {dim: self.sizes[dim] for dim in dims}
        wanted = self.sweep | own
        variable = variable.isel(dict.fromkeys(set(variable.dims).difference(wanted), 0))
        return variable.set_dims(wanted).values.reshape(-1, *own.values())

    def replicas(self, name: str, *dims: str) -> np.ndarray:
        """Those of a complex quantity, as `[point, *dims, replica]`; NaN if it was not measured."""
        both = self.read(f"replica_{name}", *dims, "replica", "part")
        return np.ascontiguousarray(both, float).view(complex)[..., 0]

    def flags(self, name: str, *dims: str) -> np.ndarray:
        """Whether it is true in any of the pooled runs. A masked entry counts as true."""
        return self.read(f"replica_{name}", *dims, "replica", otherwise=False).astype(bool).any(-1)

    @cached_property
    def failed(self) -> np.ndarray:
        """The faults of the lines' runs, as `[point, line, line_run, check]`."""
        return self.flags("failed", self.dim, "line_run", "check")

    def lines(self) -> list[Lines]:
        """Those of each point."""
        dim = self.dim
        a_g = self.replicas("a_g", dim, "observable")
        fields = {
            "a_g": a_g,
            "b": self.replicas("b_g", dim, "observable"),
            "passes": self.read("line_reason", dim, otherwise="") == "",
            "failed": self.failed,
            "between_wells": self.flags("between_wells", dim),
            "f_observable_alone": self.replicas("f_observable_alone", dim, "observable"),
            **{name: self.replicas(name, dim) for name in ("f_share", "f_alone", "f_mean_alone")},
            **{name: self.read(name, dim, otherwise=0) for name in ("noise_floor", "step_bias")},
        }
        numbers = np.arange(self.sizes[dim])
        in_units = map(_in_one_unit, a_g, self.replicas("g_mean", dim), self.replicas("g_ratio", dim))
        lines = []
        for point, (a, g_mean, unit) in enumerate(in_units):
            own = {name: rows[point] for name, rows in fields.items()}
            lines.append(
                Lines(number=numbers, a=a, g_mean=g_mean, unit=np.broadcast_to(unit, g_mean.shape), **own)
            )
        return lines

    def witnesses(self) -> list[Witness]:
        """That of each point. Where there was none, it has no values."""
        top, bottom = (self.replicas(name, "observable") for name in ("witness", "witness_phase"))
        return list(map(Witness, top, bottom, self.flags("witness_is_stuck")))

    def with_variables(self, new: Variables, dataset: xr.Dataset) -> xr.Dataset:
        """A dataset of these lines with new variables, before its others and in place of any that have their names."""
        added = new.labelled({})
        selected = {self.dim, "observable"}.difference(dataset.dims)
        added = added.isel(dict.fromkeys(selected, 0), missing_dims="ignore")
        others = dataset.drop_vars([*added.variables], errors="ignore")
        return (
            added.assign(others.data_vars.variables).assign_coords(others.coords).assign_attrs(others.attrs)
        )


def _in_one_unit(a_g: np.ndarray, g_mean: np.ndarray, g_ratio: np.ndarray) -> tuple[Any, Any, Any]:
    """The slopes and each ⟨g⟩ in a unit, and that unit.

    Lines whose ⟨g⟩ come from `ratios` share the noise of one ⟨g⟩, which does not move y. It is divided out.
    """
    is_relative = np.isnan(g_mean) & np.isfinite(g_ratio)
    g = np.where(is_relative, g_ratio, g_mean)
    reference = relative_error(g_ratio).argmin()
    if is_known(g_ratio[reference]):
        return quotient(a_g, g[reference]), quotient(g, g[reference]), g_mean[reference]
    return a_g, g, np.nan if is_relative.any() else 1.0


def require_one_run(stored: StoredLines) -> None:
    """Refuse replicas that are too few, or that do not make one longer run."""
    count = stored.sizes["replica"]
    if count < REPLICAS:
        raise ValueError(f"The fit and the checks need {REPLICAS} replicas, and these lines have {count}.")
    calls = stored.read("replica_call", stored.dim, "observable", "replica")
    if any(len(distinct(own)) > 1 for own in calls):
        raise ValueError(
            "These lines come from calls that differ in more than their seed. Pool only runs of one call, along "
            "'replica'. For more lines, measure the whole family again; with store=True its finished runs are reused."
        )
    if (np.diff(np.sort(stored.read("replica_id", "replica"))) == 0).any():
        raise ValueError("These lines hold the same run twice; give each pooled run a seed of its own.")
