"""Notebook parameters as people type them."""

import nbformat
import pytest
from common import ROOT
from hypothesis import given
from hypothesis import strategies as st

from modsign.command import catalog, cli, parameters

FIG07 = catalog.select(catalog.PAPER, ["fig07"])
TEXT = "# a short run, α → 1.5\ntime: 1e6\ndt: 1e-2\nbetas: [3.5, 4.5]\nseed: 7\n"
EXPECTED = {"stem": "fig07_line_bands", "time": 1e6, "dt": 0.01, "betas": [3.5, 4.5], "seed": 7}
EXPECTED["control_variates"] = True  # from --quick


@pytest.mark.parametrize(
    ("default", "spellings", "value"),
    [
        (1.0, ["1e6", "1000000", "1E+06", "10^6", "1_000_000", " 1000000.0 "], 1e6),
        (1, ["1e3", "1000", "1000.0"], 1000),
        (1.0, ["-0.01", "−1e-2", "-.01"], -0.01),
        ([1.0], ["[3.5, 4.5]", "3.5,4.5", "3.5, 4.5,", "(3.5, 4.5)", "3.5 4.5", ["3.5", "4.5"]], [3.5, 4.5]),
        (["x"], ["x^2, (x+1)*(x-1)", "['x^2', '(x+1)*(x-1)']"], ["x^2", "(x+1)*(x-1)"]),
        (["x"], ["x^2, det([[x,1],[1,x]])", "[x^2, det([[x,1],[1,x]])]"], ["x^2", "det([[x,1],[1,x]])"]),
        (1.0, ["1½", "3/2", "½*3", "15e-1"], 1.5),
        ({}, ["null", "~", "", "{}"], {}),
        ("x", ["null", "~", "", " None "], ""),
        (True, ["false", "No", "0"], False),
        ({"a": 1}, ["{a: 1+2j, b: [1e-1, 2]}"], {"a": 1 + 2j, "b": [0.1, 2.0]}),
    ],
)
def test_spellings_agree(default, spellings, value):
    assert {repr(parameters.convert("name", typed, default)) for typed in spellings} == {repr(value)}


@given(st.floats(allow_nan=False, allow_infinity=False, allow_subnormal=False))
def test_any_number_survives_being_typed(number):
    assert parameters.convert("name", repr(number), 1.0) == number


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_files_from_any_editor(tmp_path, encoding, newline):
    (tmp_path / "p.yaml").write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert parameters.resolve(FIG07, parameters.read_file(tmp_path / "p.yaml"), True) == {
        FIG07[0].stem: EXPECTED
    }


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["-p", "alpha", "1,5"], "ambiguous"),
        (["-p", "betas", "3,5; 4,5"], "ambiguous"),
        (["-p", "alphas", "0.5-1.5"], "no range"),
        (["-p", "alphas", "1, 2–4"], "no range"),
        (["-p", "alphas", "1/2-3/2"], "no range"),
        (["-p", "alphas", "2 pi"], "ambiguous"),
        (["-p", "alphas", "1 1/2"], "ambiguous"),
        (["-p", "alphas", "1 ½"], "ambiguous"),
        (["-p", "alpha", "1.5 +- 0.1"], "no range"),
        (["-p", "alphas", "0,05"], "ambiguous"),
        (["-p", "betas", "10 000"], "ambiguous"),
        (["-p", "alpha", "10^-400"], "that a float can hold"),
        (["-p", "alphas", "null"], "cannot be left empty"),
        (["-p", "tiem", "1e5"], "did you mean 'time'"),
        (["-p", "seed", "1.5"], "whole number"),
        (["-p", "time", "nan"], "takes a number"),
        (["-p", "dt", "-1e-2"], "dt must be a positive"),
        (["-p", "scheme", "eular"], "did you mean 'euler'"),
        (["-p", "alphas", ",".join(map(str, range(9000)))], "past the limit"),
        (["--only", "fig8"], "did you mean"),
        (["-f", "missing.yaml"], "missing.yaml"),
        (["-f", "twice.yaml"], "given twice"),
        (["-f", "commas.yaml"], "ambiguous"),
        (["-f", "deep.yaml"], "nested too deeply"),
        (["-p", "seed", "null"], "takes a number"),
        (["--quick", "--out", str(ROOT / "figures")], "Only a default run"),
    ],
)
def test_a_mistake_gets_one_line_before_anything_runs(arguments, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(cli, "build", lambda *_: pytest.fail("it ran"))
    (tmp_path / "twice.yaml").write_text("seed: 1\nseed: 2\n")
    (tmp_path / "commas.yaml").write_text("betas: [3,5, 4,5]\n")
    (tmp_path / "deep.yaml").write_text("betas: " + "[" * 5000)
    assert cli.main(["figures", *arguments]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


@pytest.mark.parametrize(
    ("arguments", "out"), [([], "figures"), (["--quick"], "scratch"), (["-p", "seed", "2"], "scratch")]
)
def test_only_a_default_run_goes_to_figures(arguments, out, monkeypatch):
    folders = []
    monkeypatch.setattr(cli, "build", lambda figures, folder, environment: folders.append(str(folder)))
    cli.main(["figures", *arguments])
    assert folders == [out]


@pytest.mark.parametrize("figure", catalog.PAPER + catalog.EXTRAS, ids=lambda figure: figure.stem)
def test_source_notebooks_are_clean_and_know_their_parameters(figure):
    assert {"stem", "folder", *figure.parameters, *figure.quick} <= set(parameters.defaults(figure))
    assert not any(cell.get("outputs") for cell in nbformat.read(figure.source, 4).cells)
