"""Every limit in docs/library.md, and text of any kind. Hostile input runs under a cap on memory and CPU time."""

import os
import re
import subprocess
import sys

import pytest
import sympy as sp
from common import GAUSSIAN, ROOT, assert_right, bose_gas
from hypothesis import example, given, settings
from hypothesis import strategies as st

import modsign as ms
from modsign.command import parameters
from modsign.model.formulas import parse

# For each row of the docs' table: calls past the limit, and what the refusal must say.
PAST = {
    "variables": {"ms.Model('x0^2', 1, [f'x{k}' for k in range(1000)])": "512 variables at most"},
    "variables for `exact`": {
        "ms.exact(ms.Model('a^2+b^2+c^2+d^2', 1, 'a b c d'), ['a'])": "3 variables at most"
    },
    "rows of a determinant": {
        "ms.det(sp.eye(33))": "32 rows at most",
        "ms.Model('x^2', ms.det(sp.eye(17)*sp.Symbol('m'))).response('m').diff('m')": "16 rows at most",
    },
    "characters of a formula": {"parse('-'*100_000 + 'x')": "over 50,000 characters"},
    "length of a sum or product in a string, and depth of nesting": {
        "parse('*'.join(['x']*20_000))": "nested too deeply",
        "parse('x' + '^1'*5000)": "nested too deeply",
        "parse('-'*40_000 + 'x')": "nested too deeply",
        "parse(reduce(lambda u, _: sp.Function('sin')(u), range(2000), sp.Symbol('x')))": "nested too deeply",
    },
    "an exponent": {"parse('x^1001')": "1000 at most"},
    "a number in a formula": {
        "parse('x + ((9^999)^999)^999')": "above 1e308",
        "parse('1e999')": "below 1e308",
        "parse('exp(exp(exp(99)))')": "above 1e308",
    },
    "observables": {"ms.langevin(model, [f'x^2 + {k}' for k in range(1001)])": "to 1,000 observables"},
    "parameter points × lines in one call": {
        "ms.langevin(model, ['x'], {'alpha': range(10**9)})": "limit of 50,000",
        "ms.multi_modification(model, ['x'], {'alpha': range(20_000)})": "limit of 50,000",
    },
    "lines in one intersection": {
        "ms.multi_modification(model, ['x'], {'alpha': 1}, g='c', family={'c': range(1, 34)})": "at most 32"
    },
    "steps in one call": {
        "ms.langevin(model, ['x'], {'alpha': 1}, time=1e308)": "limit of 1e+15",
        "ms.contour(model, ['x'], {'alpha': 1}, burn_in=1e308)": "limit of 1e+15",
        "ms.multi_modification(model, ['x'], {'alpha': 1}, dt=1e-320)": "limit of 1e+15",
        "ms.multi_modification(model, ['x'], {'alpha': 1}, time=1e14)": "limit of 1e+15",
    },
    "replicas": {"ms.langevin(model, ['x'], {'alpha': 1}, replicas=2**17)": "up to 65536"},
}
CAPPED = """
import resource, sys, time
from functools import reduce
import sympy as sp
import modsign as ms
from modsign.command import parameters
from modsign.model.formulas import parse
resource.setrlimit(resource.RLIMIT_DATA, (2**31, 2**31))
resource.setrlimit(resource.RLIMIT_CPU, (120, 120))
model = ms.Model("x^2/2", "(x + I*alpha)^2")
for call in sys.argv[1:]:
    try:
        eval(call)
        print("accepted")
    except (ValueError, RuntimeError) as error:
        print(type(error).__name__, error)
"""


def refusals(calls, **environment):
    command = [sys.executable, "-c", CAPPED, *calls]
    return subprocess.check_output(command, text=True, env=os.environ | environment).splitlines()


@pytest.mark.slow
def test_every_limit_in_the_docs_is_refused_briefly():
    table = (ROOT / "docs" / "library.md").read_text(encoding="utf-8").split("| limit | value |")[1]
    assert [row.split("|")[1].strip() for row in table.split("\n\n")[0].splitlines()[2:]] == list(PAST)
    expected = {call: words for calls in PAST.values() for call, words in calls.items()}
    for (call, words), message in zip(expected.items(), refusals(expected), strict=True):
        assert message.startswith("ValueError") and words in message and len(message) < 300, (call, message)


@pytest.mark.slow
def test_numba_may_not_be_switched_off():
    (message,) = refusals(["ms.langevin(model, ['x'], {'alpha': 3})"], NUMBA_DISABLE_JIT="1")
    assert "unset NUMBA_DISABLE_JIT" in message


@pytest.mark.slow
def test_input_at_the_limits_is_taken():
    names = [f"x{k}" for k in range(512)]
    assert ms.Model(" + ".join(f"{x}^2/2" for x in names * 3), 1, names).dimension == 512
    assert len(parse("+".join(f"a{k}" for k in range(2000))).args) == 2000
    assert bose_gas(16)[0].dimension == 512
    nested = "sin(" * 60 + "x" + ")" * 60
    assert_right(ms.langevin(ms.Model("x^2/2"), [nested], time=1e4), 0, 0.01)


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("m^½", "sqrt(m)"),
        ("x/½", "2*x"),
        ("1½*x", "3*x/2"),
        ("m^-1¾", "m^(-7/4)"),
        ("x₁²", "x1^2"),
        ("0e-400", "0"),
    ],
)
def test_typography_is_read_as_it_was_meant(typed, meant):
    assert parse(typed) == parse(meant)


@pytest.mark.parametrize("typed", ["x½", "1.5½", "½x", "x₋₁", "xₙ₊₁", "x⁻ⁿ", "2₁", "x²^3", "x¹⁄₂", "2①"])
def test_typography_that_is_unclear_is_refused(typed):
    with pytest.raises(ValueError, match="Cannot read"):
        parse(typed)


PIECES = [
    "x", "y", "α", "I", "2", "0", "999", "1e308", "0.5", "1e-300", "pi",
    "+", "-", "*", "/", "^", "**", "(", ")", "(", ")", "[", "]", "{", "}",
    ",", ".", "|", "√", "²", "½", ";", ":", "=", "#", "'", "_", "\\", "\x00", "٣", "é", " ", "\n",
    "sin(", "exp(", "log(", "sqrt(", "abs(", "re(", "tanh(", "asin(", "det(", "conj(",
    "lambda", "None", "True", "if", "not",
]  # fmt: skip
TEXT = st.lists(st.sampled_from(PIECES), max_size=14).map("".join) | st.text(max_size=20)
WELL_FORMED = st.recursive(
    st.sampled_from(["x", "I", "0", "2", "999", "1e308", "0.3", "pi", "-1"]),
    lambda inner: (
        st.builds("({}{}{})".format, inner, st.sampled_from("+-*/^"), inner)
        | st.builds(
            "{}({})".format,
            st.sampled_from(["exp", "log", "sqrt", "cosh", "tan", "abs", "im", "acosh", "sign", "arg"]),
            inner,
        )
    ),
    max_leaves=10,
)


@pytest.mark.slow
@settings(max_examples=400)
@given(TEXT | WELL_FORMED)
@example("")
@example("acosh(0.3) - atan(acsc(0))")
@example("acosh(a)^(0.3/999^1e-300)")
@example("acoth(log(acsch(1 + I)))")
@example("acoth(2*I*sec(acosh(x)^1000))")
@example("asec(1e-300) - 2")
@example("x/det([[1, I], [exp(999), 1]])")
@example("(1e308*1e308)^I - 1e-300^a")
def test_any_text_is_a_formula_or_is_refused_briefly(text):
    try:
        assert isinstance(ms.Model("x^2", text).f, sp.Expr)
    except ValueError as error:
        assert len(str(error)) < 400 and re.match(
            "Cannot read|In f,|f = |It takes|.* is not finite|A determinant", str(error)
        )


@pytest.mark.slow
@settings(max_examples=200)
@given(TEXT | WELL_FORMED, st.sampled_from([1, 1.0, True, "", [1.0], ["x"], [], {}]))
def test_any_text_is_a_parameter_or_is_refused_briefly(text, default):
    try:
        assert type(parameters.convert("name", text, default)) is type(default)
    except ValueError as error:
        assert len(str(error)) < 400


def test_a_remedy_suits_whoever_asked():
    problem = GAUSSIAN, ["x^2"], {"alpha": 1}
    assert "try contour" in ms.reweighting(*problem, time=1e4).reason.item()
    assert "contour" not in ms.contour(*problem, time=1e4).reason.item()
    assert "try contour" in ms.langevin(*problem, time=1e4).reason.item()
    with pytest.raises(TypeError, match="the choices are.* length is its time"):
        ms.langevin(*problem, nsteps=1000)


@pytest.mark.slow
@pytest.mark.parametrize(("g", "more"), [("(x + I*b)^2", {}), ("(x + I*b)^2", {"b": [4, 5]}), ("100", {})])
def test_the_advice_for_a_g_without_a_family_works(g, more):
    with pytest.raises(ValueError, match="family=") as refusal:
        ms.multi_modification(GAUSSIAN, ["x^2"], {"alpha": 1.5} | more, g=g)
    advice = {"g": g} | eval("dict(" + re.search("(g='c', )?family={.*}", str(refusal.value))[0] + ")")
    assert ms.multi_modification(GAUSSIAN, ["x^2"], {"alpha": 1.5}, **advice, time=1e4).used.size == 3
