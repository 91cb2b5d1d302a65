"""The check of the extras must pass a run that another processor has drawn anew, and still fail a wrong one."""

import new_draws
import numpy as np
import pytest
from common import GAUSSIAN
from quoted import figure

import modsign as ms

MATRICES = figure("extra_random_matrices")


def complaints(old, new):
    return [complaint.split()[0] for complaint in new_draws.disagreements(old, new)]


def redrawn(data, shift=0.1):
    return data.assign(value=data.value + shift * data.error.where(np.isfinite(data.error), 1))


def flipped(data, **where):
    changed = data.copy(deep=True)
    changed.reliable.loc[where] = ~data.reliable.loc[where]
    return changed


def scaled(data, factor, name="error", **where):
    changed = data.copy(deep=True)
    changed[name].loc[where] *= factor
    return changed


POINT = {"n": 2, "approach": "contour", "mu": 0.5}


@pytest.mark.parametrize(
    ("new", "expected"),
    [
        (redrawn(MATRICES, 2), []),
        (redrawn(MATRICES, 4), ["value"]),
        (scaled(MATRICES, 1.05, "value", **POINT), ["value"]),
        (scaled(MATRICES, np.nan, "value", **POINT), ["value"]),
        (scaled(MATRICES, 1.5, "large_value", approach="contour"), ["large_value"]),
        (scaled(redrawn(MATRICES), 2, **POINT), []),
        (scaled(redrawn(MATRICES), 20, **POINT), ["error"]),
        (scaled(redrawn(MATRICES), np.inf, **POINT), ["error"]),
        (scaled(redrawn(MATRICES), 0.7), ["error"]),
        (flipped(redrawn(MATRICES), **POINT), []),
        (flipped(MATRICES, **POINT), ["reliable"]),
        (flipped(redrawn(MATRICES), approach="contour"), ["reliable"]),
        (scaled(redrawn(MATRICES), 1.01, "exact"), ["exact"]),
        (redrawn(MATRICES).isel(mu=slice(3)), ["the"]),
        (redrawn(MATRICES).drop_vars("error"), ["the"]),
    ],
)
def test_a_new_draw_may_differ_by_chance_and_no_more(new, expected):
    assert complaints(MATRICES, new) == expected


def test_a_number_without_a_verdict_may_be_a_new_draw():
    old = figure("extra_thirring")
    for shift, expected in (6, []), (8, ["jump_phase"]):
        new = old.copy(deep=True)
        new.jump_phase[0, 0] += shift * old.jump_phase_error[0, 0]
        assert complaints(old, new) == expected


@pytest.mark.slow
def test_another_seed_passes_and_another_integrand_fails():
    def run(seed, observable):
        alphas = {"alpha": np.linspace(1.5, 4, 6)}
        result = ms.reweighting(GAUSSIAN, {"O": observable}, alphas, time=1e5, seed=seed)
        return result[["value", "error", "reliable", "failed"]].sel(part="re").drop_attrs()

    assert complaints(run(1, "x^2"), run(2, "x^2")) == []
    assert complaints(run(1, "x^2"), run(2, "x^2 + 0.1")) == ["value"]
