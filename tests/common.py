"""The paper's model, and the assertions that many tests share."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import numpy as np
import sympy as sp
import xarray as xr
from scipy.optimize import brentq
from scipy.special import eval_hermitenorm

import modsign as ms

ROOT = Path(__file__).parent.parent
COMMAND = [sys.executable, "-c", "import sys; from modsign.command.cli import main; sys.exit(main())"]

GAUSSIAN = ms.Model("x**2/2", "(x + I*alpha)**2")
MODIFIED = ms.Model("x**2/2", "(x + I*alpha)**2 + (x + I*beta)**2")
MOMENTS = ["x**2", "x**4", "x**6"]
BETAS = [3.5, 4.5, 5.5, 6.5, 7.5, 8.5]
FAMILY = {"g": "(x + I*beta)**2", "family": {"beta": BETAS}}


def first(result):
    """The real part of the first observable."""
    return result.isel(observable=0).sel(part="re")


def own_error(result):
    """The error without the witness's term, which is the one that `witness=False` gives."""
    if "witness" not in result:
        return result.error.values

    def solve(error, distance, witness_error):
        def excess(share):
            own = share * error
            return np.hypot(own, distance * own**2 / (own**2 + witness_error**2)) - error

        has_a_term = np.isfinite([error, distance, witness_error]).all() and error > 0
        return error * brentq(excess, 1e-9, 1) if has_a_term else error

    fields = result.error, result.value - result.witness, result.witness_error
    return xr.apply_ufunc(solve, *fields, vectorize=True).values


def assert_agrees(result, exact, max_error, sigmas=4):
    """Bounds the deviation and the error bar, so that neither a wrong value nor a wide bar can pass.

    Both bounds are for the run's own error. The witness's term grows with the deviation, so with it a wrong value
    would pass the second bound, and a right one would often fail the first.
    """
    error = own_error(result)
    assert np.all(error <= max_error), error
    assert np.all(abs(result.value.values - exact) <= sigmas * error), (result.value.values, exact, error)


def modsign(*arguments, command=COMMAND, **options):
    return subprocess.run(
        [*command, *map(str, arguments)], capture_output=True, text=True, timeout=900, **options
    )


def printed(path):
    """The text of an executed notebook's outputs. A table has a line for each row."""
    from bs4 import BeautifulSoup  # the benchmarks import this file without the tests' packages

    def text(output):
        if "text/html" in output.get("data", ()):
            rows = BeautifulSoup(output.data["text/html"], "html.parser").find_all("tr")
            return "\n".join(row.get_text(" ", strip=True) for row in rows)
        return output.get("text") or output.data["text/plain"]

    outputs = [output for cell in nbformat.read(path, 4).cells for output in cell.get("outputs", ())]
    return "\n".join(map(text, outputs))


def tagged(name, tag):
    """The code of a source notebook's cells that have this tag."""
    cells = nbformat.read(ROOT / "notebooks" / f"{name}.ipynb", 4).cells
    return "\n".join(cell.source for cell in cells if tag in cell.metadata.get("tags", ()))


def text_of(path):
    """The Markdown of a page or of a notebook."""
    if path.suffix == ".md":
        return path.read_text("utf-8")
    return "\n".join(cell.source for cell in nbformat.read(path, 4).cells if cell.cell_type == "markdown")


def reading_order():
    """The executed notebooks and then the README, as the site's contents list them."""
    return re.findall(r"\]\(\.\./\.\./([\w./]+)", text_of(ROOT / "docs" / "website" / "contents.md"))


def copy_for_readers(folder):
    """Copy what the site and the lab show."""
    for name in ("docs", "figures", "notebooks", ".jupyter"):
        shutil.copytree(ROOT / name, folder / name)
    for name in ("README.md", "CITATION.cff", "Makefile", ".gitignore"):
        shutil.copy(ROOT / name, folder)


def git(folder, *arguments):
    settings = "-c user.name=test -c user.email=test@example.invalid -c commit.gpgsign=false"
    return subprocess.check_output(["git", *settings.split(), *arguments], cwd=folder, text=True).strip()


def commit_all(folder):
    """Make a new repository of the folder's files."""
    for arguments in (["init", "--quiet"], ["add", "."], ["commit", "--quiet", "-m", "A copy"]):
        git(folder, *arguments)


def edited_copy(folder, file="kernels/noise.py", old="", new=""):
    """Copy the package into `folder` with one edit; returns the options for a process that uses the copy."""
    path = (
        shutil.copytree(ROOT / "modsign", folder / "modsign", ignore=shutil.ignore_patterns("__pycache__"))
        / file
    )
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))
    own = {"PYTHONPATH": str(folder), "MODSIGN_CACHE": str(folder / "cache")}
    return {"cwd": folder, "env": os.environ | own}


POWER = ms.Model("x**2/2", "(x + I*alpha)**p")


def second_moment(p, alpha):
    """⟨x²⟩ of POWER, from Hermite polynomials."""
    return 1 - p * (p - 1) * eval_hermitenorm(p - 2, alpha) / eval_hermitenorm(p, alpha)


def thirring(size):
    """The model in 0+1 dimensions, and the mean of cos A."""
    angles = [f"A{t}" for t in range(size)]
    cosines = " + ".join(f"cos({angle})" for angle in angles)
    f = f"cosh({size}*mu + I*({' + '.join(angles)})) + cosh({size}*asinh(m))"
    return ms.Model(f"beta*({size} - ({cosines}))", f, angles, periodic=True), [f"({cosines})/{size}"]


def assert_right(result, exact, max_error, sigmas=4):
    """Reliable, and both parts of the first observable agree with a complex number."""
    assert result.reliable.all(), result.reason.values
    assert_agrees(result.isel(observable=0), np.array([np.real(exact), np.imag(exact)]), max_error, sigmas)


def f_mean(result):
    """⟨f⟩ under the names that the assertions read."""
    return result.assign(value=result.f_mean, error=result.f_mean_error).drop_vars("witness", errors="ignore")


def bose_gas(side):
    """The relativistic Bose gas on a periodic lattice of side × side sites, and its density."""
    terms, names = [], []
    for t, x in np.ndindex(side, side):
        a, b, a1, b1, a2, b2 = (
            f"{field}{s % side}_{y % side}" for s, y in ((t, x), (t, x + 1), (t + 1, x)) for field in "ab"
        )
        names += [a, b]
        terms.append(f"5*({a}^2 + {b}^2)/2 + ({a}^2 + {b}^2)^2/4 - ({a}*{a1} + {b}*{b1})")
        terms.append(f"-cosh(mu)*({a}*{a2} + {b}*{b2}) + I*sinh(mu)*({a}*{b2} - {b}*{a2})")
    model = ms.Model(" + ".join(terms), 1, names)
    return model, {"density": model.response("mu") / side**2}


def stephanov(n):
    """The chiral random matrix model, and its condensate and density."""
    a, b = (sp.Matrix(n, n, sp.symbols(f"{name}:{n}_:{n}")) for name in "ab")
    m, mu, one = sp.Symbol("m"), sp.Symbol("mu"), sp.eye(n)
    f = ms.det(m**2 * one - (sp.I * a - b + mu * one) * (sp.I * a.T + b.T + mu * one))
    model = ms.Model(n * sum(x**2 for x in [*a, *b]), f, [*a, *b])
    return model, {"condensate": model.response("m") / (2 * n), "density": model.response("mu") / (2 * n)}
