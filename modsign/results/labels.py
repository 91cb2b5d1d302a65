"""The labels of a result: its dimensions, finding an observable by name, and numbers as labels."""

import re
from collections.abc import Iterable
from contextlib import suppress

import sympy as sp
import xarray as xr

from ..model.formulas import SUPERSCRIPT, canonical, parse
from ..model.messages import brief, nearest

DIMS = "observable", "part"
PARTS = ["re", "im"]
SECOND_DIMS = "observable2", "part2"  # the same again, for the covariance

# Where a line can fail. The last is the quenched run's ⟨g⟩ alone.
LINE_RUNS = ["f+g", "g", "quenched", "<g>"]

_RESERVED = """
    observable observable2 part part2 line drift drift_lower drift_upper drift_count sample samples zero zeros
    replica half half_value half_value_error variable step interval burn_in run_time value error
    lower upper covariance reliable reason observable_reason witness witness_error f_mean f_mean_error f_mean_lower
    f_mean_upper log_scale a_g a_g_error b_g b_g_error ab_covariance g_mean g_mean_error g_ratio g_ratio_error
    value_g value_g_error used line_reason quenched_slope chi2 dof p_value overlap gain reweighting_factor
    reweighting_factor_error average_phase average_phase_error call formula run_method run_seed fixed_parameters
    check failed unchecked draws line_run line_failed shared_noise noise_floor step_bias f_unit
""".split()  # noqa: SIM905


def is_reserved(name: str) -> bool:
    """Whether results use this name, so that a swept parameter cannot have it."""
    return name in _RESERVED or name.startswith("replica_")


def holds(result: object, names: str) -> bool:
    """Whether `result` is a dataset with all these variables."""
    return isinstance(result, xr.Dataset) and set(names.split()).issubset(result.variables)


def spelling(name: object) -> str:
    """An observable's name without what only its typing decides: spaces, Greek letters, and ** or ^."""
    with_powers = re.sub(SUPERSCRIPT, r"^\g<0>", str(name))
    return "".join(canonical(with_powers).split()).replace("**", "^")


def find(wanted: object, names: Iterable[str]) -> str | None:
    """That of `names` which is `wanted`, or else another spelling of it."""
    alike = [name for name in names if spelling(name) == spelling(wanted)]
    return min(alike, key=lambda name: name != wanted, default=None)


def place_of(wanted: str, names: list[str]) -> int:
    """Where an observable stands among `names`, by any spelling."""
    name = find(wanted, names)
    if name is None:
        raise ValueError(f"The result has no observable {brief(wanted)}; {nearest(wanted, names)}")
    return names.index(name)


def typeset(name: str) -> str | None:
    """As mathematics between dollar signs, if it is a formula with a power, a product or a function; else None."""
    if re.search(r"[*^]|[a-z]\(", name):
        with suppress(ValueError):
            latex = sp.latex(parse(name), fold_short_frac=True)
            if latex.isascii() and r"\begin" not in latex:  # matplotlib draws no matrix
                return f"${latex}$"
    return None


def as_text(label: object) -> str:
    """A number to nine digits, which tell the points of a sweep apart and hide rounding; anything else as it is."""
    return f"{label:.9g}" if isinstance(label, (float, complex)) else f"{label}"
