"""Notebook parameters as people type them."""

import os

import nbformat
import pytest
from common import ROOT
from hypothesis import given
from hypothesis import strategies as st

from modsign.command import catalog, cli, parameters

FIG07 = catalog.select(catalog.PAPER, ["fig07"])
TEXT = "# a short run, α → 1,5\ntime: 1e6\ndt: 1e-2\nbetas: [3.5, 4.5]\nseed: 7\n"
EXPECTED = {
    "time": 1e6,
    "dt": 0.01,
    "betas": [3.5, 4.5],
    "seed": 7,
    "control_variates": True,
}  # the last by --quick


@pytest.mark.parametrize(
    ("default", "spellings", "value"),
    [
        (1.0, ["1e6", "1000000", "1E+06", "1_000_000", " 1000000.0 "], 1e6),
        (1, ["1e3", "1000", "1000.0"], 1000),
        (1, [str(2**70 + 1)], 2**70 + 1),
        (1.0, ["-0.01", "−1e-2", "-.01"], -0.01),
        ([1.0], ["[3.5, 4.5]", "3.5,4.5", "3.5, 4.5,", ["3.5", "4.5"]], [3.5, 4.5]),
        ([1.0], ["1, 5", "[1, 5]", "1.0,5", "1,5.0"], [1.0, 5.0]),
        ([1.0], ["1,2,3", "1, 2, 3"], [1.0, 2.0, 3.0]),
        (["x"], ["x^2, (x+1)*(x-1)", "['x^2', '(x+1)*(x-1)']"], ["x^2", "(x+1)*(x-1)"]),
        (["x"], ["x^2, 'det([[x,1],[1,x]])'"], ["x^2", "det([[x,1],[1,x]])"]),
        ({}, ["null", "~", "", "{}"], {}),
        ("x", ["null", "~", "", " None "], ""),
        (True, ["false", "No", "0"], False),
        ({"a": 1}, ["{a: 1+2j, b: [1e-1, 2]}"], {"a": 1 + 2j, "b": [0.1, 2.0]}),
    ],
)
def test_spellings_agree(default, spellings, value):
    assert {repr(parameters.convert("name", typed, default)) for typed in spellings} == {repr(value)}


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_any_number_survives_being_typed(number):
    assert parameters.convert("name", repr(number), 1.0) == number


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_files_from_any_editor(tmp_path, encoding, newline):
    (tmp_path / "p.yaml").write_bytes(TEXT.replace("\n", newline).encode(encoding))
    (figure,) = parameters.resolve(FIG07, parameters.read_file(tmp_path / "p.yaml"), True)
    assert figure.parameters == EXPECTED


DECIMAL_COMMAS = [
    "1,5",
    "0,5",
    "4,500",
    "-1,5",
    "[1,5]",
    "0,05",
    "3,5; 4,5",
    "1,5, 2,5",
    "1,000,000",
    "1.000,5",
]
NO_NUMBERS = ["0.5-1.5", "1, 2–4", "2 pi", "1 1/2", "1 ½", "10 000", "nan", "1e999", "null", "1j", "[[1, 2]]"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        *((["-p", "alphas", typed], "is ambiguous") for typed in DECIMAL_COMMAS),
        *((["-p", "alphas", typed], "alphas takes a value like") for typed in NO_NUMBERS),
        (["-p", "alpha", "1,5"], "with a decimal point"),
        (["-p", "alpha", "1.5 +- 0.1"], "takes a value like"),
        (["-p", "tiem", "1e5"], "did you mean 'time'"),
        (["-p", "seed", "1.5"], "takes a value like"),
        (["-p", "seed", "null"], "takes a value like"),
        (["--cores", "0"], "1 or more"),
        (["--only", "fig8"], "did you mean"),
        (["-f", "missing.yaml"], "missing.yaml"),
        (["-f", "twice.yaml"], "duplicate key"),
        (["-f", "commas.yaml"], "ambiguous"),
        (["-f", "list.yaml"], "must hold lines 'name: value'"),
        (["-f", "old.yaml"], "must be YAML in UTF-8"),
        (["--quick", "--out", str(ROOT / "figures")], "Only a default run"),
    ],
)
def test_a_mistake_gets_one_line_before_anything_runs(arguments, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(cli, "build", lambda *_, **__: pytest.fail("it ran"))
    (tmp_path / "twice.yaml").write_text("seed: 1\nseed: 2\n")
    (tmp_path / "commas.yaml").write_text("betas: [3,5, 4,5]\n")
    (tmp_path / "list.yaml").write_text("- 1\n")
    (tmp_path / "old.yaml").write_bytes("# café\nseed: 1\n".encode("cp1252"))
    assert cli.main(["figures", "--only", "fig01,fig02", *arguments]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


@pytest.mark.parametrize(
    ("arguments", "out"), [([], "figures"), (["--quick"], "scratch"), (["-p", "seed", "2"], "scratch")]
)
def test_only_a_default_run_goes_to_figures(arguments, out, monkeypatch):
    folders = []
    monkeypatch.setattr(cli, "build", lambda figures, folder, *_, **__: folders.append(str(folder)))
    cli.main(["figures", *arguments])
    assert folders == [out]


def test_the_command_can_be_held_to_one_core(monkeypatch):
    seen = []
    monkeypatch.setattr(
        cli, "build", lambda _, __, count, **___: seen.append((count, os.environ["NUMBA_NUM_THREADS"]))
    )
    cli.main(["figures", "--cores", "1"])
    assert seen == [(1, "1")]


@pytest.mark.parametrize("figure", catalog.PAPER + catalog.EXTRAS, ids=lambda figure: figure.stem)
def test_source_notebooks_are_clean_and_know_their_parameters(figure):
    cells = nbformat.read(figure.source, 4).cells
    (own,) = [cell.source for cell in cells if "parameters" in cell.metadata.get("tags", ())]
    exec(own, {}, values := {})
    assert parameters.defaults(figure) == values
    assert {"stem", "folder", *figure.parameters, *figure.quick} <= set(values)
    assert not any(cell.get("outputs") for cell in cells)
