"""Whole numbers, edges and failures, as a student types them into a notebook: what is printed must be true.

The expected sentences follow from the closed forms, and from the paper's thresholds: Langevin needs |α| ≥ 2.7 for f
alone, and β ≥ 3.5 for a line. ⟨x²⟩ = (3 − α²)/(1 − α²), ⟨f⟩ = 1 − α² and ⟨f/g⟩_g = (1 − α²)/(1 − β²).
"""

import re
from pathlib import Path

import pytest
from common import printed

from modsign.command import catalog, notebook, parameters

SAFE = {"betas": [4, 6, 9]}
TWO_UNSAFE = {"betas": [1.7, 2.1, 5]}
UNSAFE = {"betas": [0, 1]}
PASSES = r"\) +True"  # in a row of a table, after the imaginary part
SINGULAR = "Verdict: singular drift"


def meet_at(x, y):
    return f"The lines meet at .{x:.6f}, {y:.6f}.", f"The exact point is .{x:.6f}, {y:.6f}."


# For each figure: what is typed, and then regular expressions that must be found in this order.
CHANGED = {
    "start_here": [
        (SAFE, "the truth is -0.60", rf"x\^2 +-0\.[5-7].*{PASSES}", "It chose g", PASSES),
        (TWO_UNSAFE, "the truth is -0.60", "too few good lines", "It chose g", PASSES),
        (UNSAFE, "the truth is -0.60", "too few good lines", "It chose g", PASSES),
        ({"alpha": 2}, "the truth is 0.33", rf"x\^2 +0\.3[2-4].*{PASSES}", "It chose g", r"x\^2 +0\.333"),
        ({"alpha": 1}, "the average does not exist", "unbounded +False", "No g that it tried"),
        ({"alpha": 0}, "the truth is 3.00", "It chose g", rf"x\^2 +(2\.99|3\.00).*{PASSES}"),
        ({"alpha": -3}, "the truth is 0.75", "It chose g", rf"x\^2 +0\.(749|750).*{PASSES}"),
        ({"alpha": 1, "betas": [1, 2]}, "does not exist", "too few good lines", "No g that it tried"),
    ],
    "fig01": [
        ({"alphas": [2, 3]}, r"fail the checks: 1, the last at alpha = 2\.", "Runs that pass: 1,"),
        (
            {"alphas": [1.0]},
            r"fail the checks: 1, the last at alpha = 1\.\nAt alpha = 1 the average does not",
        ),
        ({"alphas": [0, 1, 4]}, r"checks: 2, the last at alpha = 1\.", "that pass: 1,", "does not exist"),
        ({"alphas": [3, 4]}, r"\A(<Figure.*\s*)?Runs that pass: 2,"),
    ],
    "fig02": [
        ({"alpha": 2}, r"; [1-9]\d* have \|D\| above 10", SINGULAR),
        ({"alpha": 1}, r"; [1-9]\d* have \|D\| above 10", SINGULAR),
        ({"alpha": 0}, r"; [1-9]\d* have \|D\| above 10", SINGULAR),
        ({"alpha": -3}, r"; 0 have \|D\| above 10", "Verdict: the run passes every check"),
        ({"alpha": 1, "beta": 1, "modified": True}, SINGULAR),
    ],
    "fig05": [
        (SAFE, "by beta: none", r"largest size is 0\.4(1[89]|20)", "at alpha = 0.9"),  # 6.29/15
        (TWO_UNSAFE, r"by beta: \[1.7, 2.1\]", r"largest size is 0\.26[1-3]"),  # 6.29/24
        (UNSAFE, r"by beta: \[0.0, 1.0\]\n\Z"),
        ({"alphas": [2, 3]}, "by beta: none", r"largest size is 0\.71[0-2]", r"at alpha = 2\."),  # 8/11.25
        ({"alphas": [1.0]}, "by beta: none", r"largest size is 0\.00[01]"),
        ({"alphas": [0, 1, 4]}, "by beta: none", r"largest size is 1\.33", r"at alpha = 1\."),  # 15/11.25
        ({"betas": [1.5, 2]}, r"by beta: \[1.5, 2.0\]\n\Z"),
    ],
    "fig06": [
        (SAFE, *meet_at(-0.8, -0.6)),
        (TWO_UNSAFE, *meet_at(-0.8, -0.6)),
        (UNSAFE, *meet_at(-0.8, -0.6)),
        ({"alpha": 2}, *meet_at(-1 / 3, 1 / 3)),
        ({"alpha": 1}, "The lines are parallel", "from 2.000 to 2.000"),
        ({"alpha": 0}, *meet_at(1, 3)),
        ({"alpha": -3}, *meet_at(-1 / 8, 3 / 4)),
        ({"alpha": 1, "betas": [1, 2, 3]}, "The lines are parallel", "from 2.000 to 2.000"),
    ],
    "fig07": [
        (SAFE, r"from y = -0\.[67]\d to -0\.[45]\d", "Exact: -0.60", "Checks: all runs pass"),
        (TWO_UNSAFE, "Exact: -0.60", "a band rests on a failed run: 2 of 3"),
        (UNSAFE, "Exact: -0.60", "a band rests on a failed run: 2 of 2"),
        ({"alpha": 2}, r"from y = 0\.3[0-3] to 0\.3[3-7]", "Exact: 0.33"),
        ({"alpha": 1}, "gives no interval", "the average does not exist", "unbounded"),
        ({"alpha": 0}, r"from y = 2\.\d\d to 3\.\d\d", "Exact: 3.00"),
        (
            {"alpha": -3},
            "Exact: 0.75",
            r"fail in their f\+g",
            "singular drift",
        ),  # f + g has zeros near the axis
    ],
    "fig08": [
        (SAFE, "3 of the 3 bounded intervals hold", "Misses, by alpha: none"),
        (TWO_UNSAFE, "0 of the 0 bounded", r"Unbounded or empty, by alpha: \[0.9, 1.5, 2.7\]"),
        (UNSAFE, "0 of the 1 bounded", "hollow at alpha = 2.7. a band rests on a failed run: 2 of 2"),
        ({"alphas": [2, 3]}, "2 of the 2 bounded intervals hold", "Unbounded or empty, by alpha: none"),
        ({"alphas": [1.0]}, "0 of the 0 bounded", r"Unbounded or empty, by alpha: \[1.0\]"),
        (
            {"alphas": [0, 1, 4]},
            "2 of the 2 bounded intervals hold",
            r"Unbounded or empty, by alpha: \[1.0\]",
        ),
        # The control variates stop at the fifth power, and leave x⁸ much of its noise. So its bands need ten times
        # the quick run's time to close, and at that run's own time the notebook must say that they do not.
        ({"power": 8, "alphas": [2, 2.5], "time": 1e5}, r"Unbounded or empty, by alpha: \[2.0, 2.5\]"),
        ({"power": 8, "alphas": [2, 2.5], "time": 1e6}, "2 of the 2 bounded intervals hold"),
    ],
    "fig11": [
        (SAFE, "3 of the 3 intervals are bounded", "3 of those hold", "Failed checks, by alpha: none"),
        (TWO_UNSAFE, r"Failed checks, by alpha: \[0.9, 1.5, 2.7\]"),
        (UNSAFE, r"Failed checks, by alpha: \[0.9, 1.5, 2.7\]"),
        ({"alphas": [2, 3]}, "2 of the 2 intervals are bounded", "2 of those hold", "pieces, by alpha: none"),
        ({"alphas": [1.0]}, "1 of those hold", r"two pieces, by alpha: \[1.0\]"),
        ({"alphas": [0, 1, 4]}, "3 of those hold", r"two pieces, by alpha: \[1.0\]"),
    ],
    "extra_your_model": [
        (
            {"parameters": {"lambda": 1, "alpha": [1, 2]}},
            rf"multi-modification x\^2 +-0\.1[12].*{PASSES}",
            r"quadrature +x\^2 +-0\.12058",
            rf"multi-modification x\^2 +0\.3[78].*{PASSES}",
            r"quadrature +x\^2 +0\.37926",
        ),
        (
            {"parameters": {"lambda": 0, "alpha": 1}},
            *(
                rf"{name} +x\^2 +unbounded"
                for name in ("modification", "reweighting", "contour", "quadrature")
            ),
        ),
        ({"candidates": {"beta": [0, 1]}}, r"multi-modification x\^2 .*False +too few good lines"),
    ],
}


@pytest.mark.long
@pytest.mark.parametrize("only", CHANGED)
def test_changed_parameters_give_true_sentences(only):
    (figure,) = catalog.select(catalog.PAPER + catalog.EXTRAS, [only])
    small = {"time": 2e4, "alphas": [0.9, 1.5, 2.7]}
    small = {name: value for name, value in small.items() if name in parameters.defaults(figure)}
    with notebook.private_folder() as folder:
        runner = notebook.Runner(Path(folder), {})
        try:
            for typed, first, *others in CHANGED[only]:
                values = figure.parameters | figure.quick | small | typed | {"stem": figure.stem}
                *_, path = runner.execute(figure, values)
                text = printed(path)
                assert re.search(r"[\s\S]*".join([first, *others]), text), (typed, text)
                assert not re.search(r"\b(nan|inf)\b", text, re.I), (typed, text)
                assert not runner.warnings, typed
        finally:
            runner.kill()
