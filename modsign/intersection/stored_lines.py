"""Read the lines that a dataset holds, which may have been selected from or pooled, as arrays for each point.

All that differs from seed to seed lies on the dimension `replica`, in variables named `replica_...`. So runs that
are joined along it are one longer run, and the means in `a_g`, `b_g` and so on are only there to be read.
"""

from collections.abc import Collection
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..errors.replicas import is_known, quotient, relative_error
from ..results.handling import distinct, line_dimension
from ..results.labels import LINE_RUNS
from ..results.variables import Variables
from ..sampling.settings import REPLICAS
from ..sampling.witness import Witness
from ..verdict.faults import CHECKS

_IN_A_POOLED_RUN = "it fails in one of the pooled runs; see line_failed"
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
    failed: Any  # [line, line_run, check]
    between_wells: Any  # whether its run for f + g or for g is; see `Run.between_wells`
    f_share: np.ndarray  # ⟨f/(f + g)⟩, for `cross_check`
    noise_floor: np.ndarray  # see `fit.noise_floor`
    step_bias: np.ndarray  # the relative size of the bias that its step may cause
    # What each line gives alone, if it was measured for the direct formula; see `lines.line`.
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

    def __init__(self, dataset: xr.Dataset, stand_ins: xr.Dataset | None = None) -> None:
        """`stand_ins` take the place of replicas that the dataset lacks."""
        self.dataset = dataset
        self.dim = line_dimension(dataset)
        self.observables = np.ravel(dataset.observable).tolist()
        own = self.dim, "observable", "replica", *_WHOLE
        source = stand_ins or dataset
        self.variables = {**dataset.variables, **source.variables}
        self.sizes = {self.dim: 1, "observable": 1, **_WHOLE, **source.sizes}
        self.sweep = {dim: self.sizes[dim] for dim in source.replica_b_g.dims if dim not in own}
        for dim, size in _WHOLE.items():
            if dim in dataset.coords and dataset[dim].size != size:
                raise ValueError(
                    f"The lines need all of their dimension {dim!r}; select from it after intersect."
                )

    def read(self, name: str, *dims: str, otherwise: Any = np.nan) -> np.ndarray:
        """A variable as `[point, *dims]`. Masking or joining may have repeated it along further dimensions."""
        variable = self.variables.get(name, xr.Variable((), otherwise))
        own = {dim: self.sizes[dim] for dim in dims}
        wanted = self.sweep | own
        variable = variable.isel({dim: 0 for dim in variable.dims if dim not in wanted})
        return variable.set_dims(wanted).values.reshape(-1, *own.values())

    def replicas(self, name: str, *dims: str) -> np.ndarray:
        """Those of a complex quantity, as `[point, *dims, replica]`; NaN if it was not measured."""
        both = self.read(f"replica_{name}", *dims, "replica", "part")
        return np.ascontiguousarray(both, float).view(complex)[..., 0]

    def flags(self, name: str, *dims: str) -> Any:
        """Whether it is true in any of the pooled runs. A masked entry counts as true."""
        return self.read(f"replica_{name}", *dims, "replica", otherwise=False).astype(bool).any(-1)

    @cached_property
    def failed(self) -> np.ndarray:
        """The faults of the lines' runs, as `[point, line, line_run, check]`."""
        return self.flags("failed", self.dim, "line_run", "check")

    @cached_property
    def reasons(self) -> np.ndarray:
        """Why each line fails, as `[point, line]`. Of pooled runs, `line_reason` is that of the first alone."""
        reasons = self.read("line_reason", self.dim, otherwise="").astype(str)
        return np.where(self.failed.any(axis=(2, 3)) & (reasons == ""), _IN_A_POOLED_RUN, reasons)

    def lines(self) -> list[Lines]:
        """Those of each point."""
        dim = self.dim
        fields = {
            **{name: self.replicas(name, dim, "observable") for name in ("a_g", "b_g", "f_observable_alone")},
            **{
                name: self.replicas(name, dim)
                for name in ("g_mean", "g_ratio", "f_share", "f_alone", "f_mean_alone")
            },
            **{name: self.read(name, dim, otherwise=0) for name in ("noise_floor", "step_bias")},
            "passes": self.reasons == "",
            "failed": self.failed,
            "between_wells": self.flags("between_wells", dim),
        }
        return [_lines(**dict(zip(fields, own, strict=True))) for own in zip(*fields.values(), strict=True)]

    def witnesses(self) -> list[Witness]:
        """That of each point. Where there was none, it has no values."""
        top, bottom = (self.replicas(name, "observable") for name in ("witness", "witness_phase"))
        return list(map(Witness, top, bottom, self.flags("witness_is_stuck")))

    def with_variables(self, new: Variables, dropped: Collection[str] = ()) -> xr.Dataset:
        """The dataset with new variables, before its others and in place of any that have their names."""
        # A selection by a single label has removed its dimension.
        selected = dict.fromkeys({self.dim, "observable"}.difference(self.dataset.dims), 0)
        variables = {
            name: xr.Variable(*own).isel(selected, missing_dims="ignore") for name, own in new.added().items()
        }
        for name, variable in self.dataset.data_vars.variables.items():
            if name not in variables and name not in dropped:
                # What a join has repeated for each replica is that of the first run.
                is_repeated = "replica" in variable.dims and not str(name).startswith("replica_")
                variables[name] = variable.isel(replica=0) if is_repeated else variable
        return xr.Dataset(variables, {**self.dataset.coords.variables, **new.coords}, self.dataset.attrs)


def _lines(
    a_g: np.ndarray, b_g: np.ndarray, g_mean: np.ndarray, g_ratio: np.ndarray, **others: np.ndarray
) -> Lines:
    """Lines whose ⟨g⟩ come from `ratios` share the noise of one ⟨g⟩. As that does not move y, it becomes their unit."""
    is_relative = np.isnan(g_mean) & np.isfinite(g_ratio)
    g = np.where(is_relative, g_ratio, g_mean)
    a = a_g
    unit = np.nan if is_relative.any() else 1
    reference = relative_error(g_ratio).argmin()
    if is_known(g_ratio[reference]):
        unit = g_mean[reference]
        a = quotient(a, g[reference])
        g = quotient(g, g[reference])
    return Lines(np.arange(len(a)), a_g, a, b_g, g, np.broadcast_to(unit, g.shape), **others)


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
