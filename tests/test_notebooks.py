"""The notebooks as a student meets them: the plain code, the links, and the names of files."""

import re
from itertools import pairwise

import matplotlib.pyplot as plt
import nbformat
import numba
import numpy as np
import pytest
import quoted
from common import FAMILY, GAUSSIAN, ROOT, first, modsign, reading_order, tagged, text_of

import modsign as ms
from modsign import gaussian, plot
from modsign.command import catalog, parameters


@pytest.mark.slow
def test_the_plain_code_of_the_start_notebook_against_the_library():
    names = {"np": np, "numba": numba}
    exec(tagged("start_here", "plain"), names)
    by_hand = np.array([names["line"](1.5, 3.5, 1e4, seed) for seed in range(10)])
    lines = FAMILY | {"family": {"beta": [3.5, 5]}, "scheme": "euler", "time": 5e5}
    library = first(ms.multi_modification(GAUSSIAN, ["x^2"], {"alpha": 1.5}, **lines)).sel(beta=3.5)
    for own, name in zip(by_hand.T, ("a_g", "b_g"), strict=True):
        error = np.hypot(own.std(ddof=1) / np.sqrt(own.size), library[f"{name}_error"])
        assert abs(own.mean() - library[name]) < 4 * error < 0.1


def test_next_leads_through_the_executed_notebooks_in_the_sites_order():
    order = reading_order()
    *notebooks, manual = order
    assert sorted(ROOT / name for name in notebooks) == sorted(ROOT.glob("figures/*.ipynb"))
    for name, following in pairwise(order):
        assert re.findall(r"Next:\*\* \[[^]]+\]\(\.\./(.*)\)", text_of(ROOT / name)) == [following]
    assert all(f"(../{name})" in text_of(ROOT / notebooks[0]) for name in notebooks[1:])
    assert manual == "README.md"


def test_every_link_opens_a_page_with_its_pictures_at_the_right_section():
    """A source notebook has no pictures. JupyterLab spells a heading's anchor in its own way, so each needs ours."""
    for path in [*quoted.PAGES, *ROOT.glob("notebooks/*.ipynb"), *ROOT.glob("figures/*.ipynb")]:
        for name, anchor in re.findall(r"\]\(([\w./]*)(?:#([\w-]+))?[ )]", text_of(path)):
            target = (path.parent / name).resolve() if name else path
            assert target.exists() and target.parent.name != "notebooks", (path.name, name)
            assert not anchor or f'<a id="{anchor}"></a>\n\n#' in text_of(target), (path.name, name, anchor)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("alpha", "beta", "of_sum", "of_g", "lines"),
    [
        (1.5, 3.5, "passes", "passes", "the lines"),
        (1.5, 1.0, "fails at β = 1", "fails at β = 1", "the lines"),
        (4.0, 1.5, "passes", "fails at β = 1.5", "the lines"),
        (4.0, 1.0, "passes", "fails at β = 1", "the lines; that for β = 1 needs no run for $g$"),  # ⟨g⟩ = 0
    ],
)
def test_each_verdict_in_the_start_notebook_is_that_of_the_run_below_it(alpha, beta, of_sum, of_g, lines):
    """Langevin fails for g alone below β ≈ 2.7. extra_why proves where it is safe for f + g."""
    names = {"ms": ms, "np": np, "plt": plt, "plot": plot, "gaussian": gaussian}
    names |= {"model": GAUSSIAN, "g": FAMILY["g"], "seed": 1}
    definition, _ = tagged("start_here", "picture").split("\n\n\n")
    exec(definition, names)
    titles = [ax.get_title() for ax in names["picture"](alpha, beta).axes]
    plt.close("all")
    assert titles == [f"the run for $f+g$ {of_sum}", f"the run for $g$ {of_g}", "their drifts", lines]


def test_an_executed_copy_has_its_own_figures_title():
    for figure in catalog.PAPER:
        title = figure.read().cells[0].source.splitlines()[0]
        assert title.endswith(f"(Fig. {int(figure.stem[3:5])})")


def test_a_file_name_never_tells_a_value_that_was_changed():
    figures = catalog.select(catalog.PAPER, ["fig02", "fig04", "fig08", "fig09"])
    changed = parameters.resolve(figures, {"power": "4", "alpha": "2"}, quick=False)
    stems = [figure.stem for figure in changed]
    assert stems == ["fig02_alpha2.0", "fig04_drift_modified", "fig08_power4", "fig09_z4"]


@pytest.mark.slow
def test_the_command_writes_such_a_figure_under_its_new_name(tmp_path):
    made = modsign(
        "figures", "--quick", "--only", "fig08", "-p", "power", "10", "-p", "alphas", "2, 3", cwd=tmp_path
    )
    assert made.returncode == 0, made.stderr
    assert {path.stem for path in (tmp_path / "scratch").iterdir()} == {"fig08_power10"}


def test_no_notebook_leaves_the_warnings_off_or_the_witness_unexplained():
    for path in (ROOT / "notebooks").glob("*.ipynb"):
        text = "\n".join(cell.source for cell in nbformat.read(path, 4).cells)
        assert "setLevel" not in text and text.count("disabled = True") == text.count("disabled = False"), (
            path
        )
        assert "witness" not in text or "*witness*" in text, path


@pytest.mark.long
def test_quick_figures_resemble_the_real_ones_on_any_seed():
    (figure,) = catalog.select(catalog.PAPER, ["fig08"])
    alphas, held = np.arange(1, 30) / 10, []
    for seed in range(10):
        options = FAMILY | figure.quick | {"estimator": "bands", "scheme": "euler", "seed": seed}
        result, exact = (
            first(ms.multi_modification(GAUSSIAN, ["x^2"], {"alpha": alphas}, **options)),
            gaussian.moment(2, alphas),
        )
        held.append(
            int(
                (
                    np.isfinite(result.upper - result.lower) & (result.lower < exact) & (exact < result.upper)
                ).sum()
            )
        )
    print(held)
    assert np.median(held) >= 24
