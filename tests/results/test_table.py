"""Results that read: the table, the order of the variables, the log and the progress."""

import csv
import io
import shutil
import subprocess

import pandas as pd
import pytest
from common import FAMILY, GAUSSIAN

import modsign as ms
from modsign.model.notation import measured
from modsign.results.export import Table


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (-0.59991, 0.00041, "-0.5999(4)"),
        (13.021, 0.141, "13.02(14)"),
        (0.5, 0.0097, "0.500(10)"),
        (6.2e6, 4.1e6, "6(4)e+06"),
        (-3e-5, 9e-5, "-0.00003(9)"),
        (1.5e-30, 2e-32, "1.500(20)e-30"),
        (3.0, float("inf"), "unbounded"),
        (float("nan"), float("nan"), "no value"),
    ],
)
def test_notation(value, error, text):
    assert measured(value, error) == text


def test_a_row_for_each_point_and_observable(result):
    frame = ms.table(result)
    assert frame.shape == (6, 5) and list(frame) == ["value", "imaginary", "reliable", "reason", "confirmed"]
    at = result.sel(α=1.5, observable="b", part="re")
    assert frame.loc[(1.5, "b"), "value"] == measured(at.value.item(), at.error.item())
    assert frame.loc[(1.0, "b"), "reason"] == "unbounded"
    assert pd.read_csv(io.StringIO(frame.to_csv())).value.tolist() == frame.value.tolist()
    assert r"\$x" in frame.to_latex(escape=True)
    assert len(ms.table(at)) == len(ms.table(at.drop_vars("observable"))) == 1


def test_the_table_says_how_tightly_a_result_was_confirmed():
    problem = GAUSSIAN, ["x^2"], {"alpha": [1.5, 4]}
    result = ms.langevin(*problem, time=1e4)
    real, imaginary = result.witness_error.sel(alpha=4).values[0]
    assert ms.table(result).confirmed.tolist() == ["no", f"±{real:.1g}, ±{imaginary:.1g}i"]
    assert ms.table(result.sel(part="im")).confirmed.tolist() == ["no", f"±{imaginary:.1g}i"]
    unconfirmed = result.assign(witness_error=result.witness_error.where(result.part == "re", float("inf")))
    assert ms.table(unconfirmed).confirmed.tolist() == ["no", "no"]
    assert ms.table(ms.langevin(*problem, time=1e4, witness=False)).confirmed.tolist() == ["no", "no"]


def test_the_table_of_a_pilot():
    frame = ms.table(
        ms.pilot(GAUSSIAN, ["x^2"], {"alpha": 1.5}, g=FAMILY["g"], family={"beta": [1, 4, 5]}, time=1e4)
    )
    assert frame.reliable.tolist() == [False, True, True] and "gain" in frame


@pytest.mark.parametrize("method", [ms.langevin, ms.reweighting, ms.contour, ms.exact])
def test_value_error_and_verdict_come_first(method):
    assert list(method(GAUSSIAN, ["x^2"], {"alpha": 3}))[:4] == ["value", "error", "reliable", "reason"]


def test_one_short_warning_for_a_call_and_a_short_reason(caplog):
    ms.langevin(GAUSSIAN, ["x^2"], {"alpha": 4}, time=1e4)
    assert not caplog.records
    family = {"beta": [1, 1.2, 1.4, 1.6, 1.8, 2]}
    result = ms.multi_modification(
        GAUSSIAN, ["x^2"], {"alpha": [0.5, 1.5]}, g=FAMILY["g"], family=family, time=1e4
    )
    (message,) = caplog.messages
    assert "2 of 2 points" in message and "singular drift" in message and len(message) < 200
    assert result.reason.str.len().max() < 400


AWKWARD = ["=cmd()", "-x^2", "+a", "@b", " =c", "[χ]_μ² & 5% #1", "\\input{x}~$", "⟨P̄⟩ <|ü|> 中*", "a\nb"]


@pytest.fixture(scope="module")
def awkward():
    model = ms.Model("x^2/2", "1 + m_α*x^2")
    return ms.langevin(model, dict.fromkeys(AWKWARD, "-x^2"), {"m_α": [1e-7, 2e-7, 2.0000001e-7]}, time=1e4)


def test_no_name_is_a_spreadsheet_formula(awkward):
    frame = ms.table(awkward)
    for table in (frame, frame.iloc[:9], frame.reset_index(), frame[["value"]].unstack()):
        cells = [cell for row in csv.reader(io.StringIO(table.to_csv())) for cell in row]
        assert {"'=cmd()", "'-x^2", "'+a", "'@b", "' =c"} <= set(cells)
    assert frame.value.iloc[0] in frame.to_csv().split(",") and frame.index[0] == (1e-7, "=cmd()")


def test_latex_tells_the_parameters_apart(awkward):
    for escape in (False, True):
        text = ms.table(awkward).to_latex(escape=escape).replace("$", "")
        assert all(f"{label}e-07" in text for label in ("1", "2", "2.0000001"))
    assert text.isascii()


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="no pdflatex; on Debian, texlive-latex-recommended")
def test_latex_compiles(awkward, tmp_path):
    body = ms.table(awkward).to_latex(escape=True)
    source = (
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}\small{body}\end{{document}}"
    )
    (tmp_path / "table.tex").write_text(source)
    made = subprocess.run(["pdflatex", "-halt-on-error", "table.tex"], cwd=tmp_path, capture_output=True)
    assert made.returncode == 0, made.stdout


def test_a_printed_table_keeps_its_verdict_at_any_width(result):
    with pd.option_context("display.width", 30, "display.max_columns", 0):
        header = str(ms.table(result)).splitlines()[0]
    assert header.split() == ["value", "imaginary", "reliable", "reason", "confirmed"]


def test_latex_typesets_formulas():
    result = ms.exact(GAUSSIAN, ["x^2", "cos(x)"], {"alpha": 3})
    for escape in False, True:
        text = ms.table(result).to_latex(escape=escape)
        assert "$x^{2}$" in text and r"$\cos" in text


def test_the_verdict_is_data_and_no_name_is_taken_for_a_check():
    result = ms.reweighting(GAUSSIAN, {"trapped_fraction": "x^2"}, {"alpha": [1, 2]}, time=1e4)
    derived = ms.derive(result, {"trapped": "1/(alpha - 2)"})
    for each, reasons in (result, ["unbounded", ""]), (derived, ["unbounded", "not finite"]):
        assert each.failed.dims == ("check", "observable", "alpha") and each.failed.dtype == bool
        assert each.reliable.equals(~each.failed.any(["check", "observable"]))
        assert ms.table(each).reason.tolist() == reasons
    assert ms.table(derived.drop_vars("failed")).reason.tolist() == derived.reason.values.tolist()


@pytest.mark.parametrize(
    ("method", "options"),
    [
        (ms.reweighting, {}),
        (ms.contour, {}),
        (ms.direct_modification, {"g": "(x + 5*I)^2", "sampler": "contour"}),
    ],
)
def test_the_scheme_has_no_say_where_no_step_is_taken(method, options):
    problem = GAUSSIAN, ["x^2"], {"alpha": 1.5}
    assert method(*problem, **options, time=1e4, scheme="euler").identical(
        method(*problem, **options, time=1e4)
    )


def test_no_swept_parameter_can_displace_a_variable():
    """Every name that any result has is refused."""
    problem = GAUSSIAN, ["x^2"], {"alpha": 3}
    lines = {"g": "(x + I*b)^2", "family": [{"b": 4}, {"b": 6}], "time": 1e4}
    results = [ms.langevin(*problem, time=1e4), ms.contour(*problem, time=1e4), ms.pilot(*problem, **lines)]
    results += [
        ms.multi_modification(*problem, **lines, estimator="bands"),
        ms.direct_modification(*problem, **lines),
    ]
    for name in {name for result in results for name in (*result.variables, *result.dims)} - {"b"}:
        with pytest.raises(ValueError, match="rename that parameter"):
            ms.contour(ms.Model("x^2/2", f"x + I*{name}"), ["x"], {name: [1, 2]})


def test_a_notebook_shows_the_whole_of_a_long_reason():
    reason = "too few good lines, the runs contradict the crossing, singular drift"
    assert reason in Table({"reason": [reason]})._repr_html_()


def test_a_value_that_rounds_to_zero_has_no_sign():
    assert measured(-1e-17, 8e-13) == measured(1e-17, 8e-13) == "0.0000000000000(8)"
    assert measured(-0.3, 5.0) == "0(5)" and measured(-0.001, 0.008) == "-0.001(8)"
