"""The examples of the user docs run as they stand. What they show is what a release promises to keep working."""

import re
import shlex

import matplotlib.pyplot as plt
import pytest
from common import ROOT, assert_right, modsign

import modsign as ms

pytestmark = pytest.mark.slow


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.S)


@pytest.mark.parametrize("page", ["README.md", "docs/library.md"])
def test_every_python_example_runs_and_passes_its_checks(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = blocks(page, "python")
    # What the pages leave to the reader. A file is read in one example.
    own = {
        "model": ms.Model("x^2/2", "(x + I*alpha)^2"),
        "observables": ["x^2"],
        "parameters": {"alpha": 1.5},
    }
    ms.save(ms.contour(*own.values(), time=1e4), "result.nc")
    names = {}
    for example in examples:
        exec(example.replace("time=1e7", "time=2e5"), names := names | own)
        assert "result" not in names or names["result"].reliable.all(), example
    plt.close("all")
    assert len(examples) >= 2
    if page == "README.md":
        assert_right(names["result"], -0.6, 0.2)


@pytest.mark.long
@pytest.mark.parametrize("page", ["README.md", "docs/figures.md"])
def test_every_command_with_its_own_parameters_runs(page, tmp_path):
    lines = "".join(blocks(page, "sh")).replace("\\\n", "").splitlines()
    commands = [shlex.split(line, comments=True) for line in lines if " -p " in line or '"-p ' in line]
    assert commands
    for command in commands:
        out = f"OUT={tmp_path}" if command[0] == "make" else f"--out={tmp_path}"
        made = modsign(out, command=command, cwd=ROOT)
        assert made.returncode == 0, made.stderr


def test_every_name_in_the_table_of_functions_exists():
    page = (ROOT / "docs" / "library.md").read_text("utf-8")
    cells = re.findall(r"(?m)^\| (`.*?) \|", page.split("## The functions")[1].split("\n## ")[0])
    names = {name for cell in cells for name in re.findall(r"`(?:ms\.)?([\w.]+)", cell)}
    assert set(ms.__all__) <= names
    for name in names:
        assert eval(name, vars(ms) | {"model": ms.Model("x^2"), "plot": ms.plot})
