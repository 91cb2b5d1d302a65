"""A formula means what its writer meant, or is refused with the cause and a remedy that works."""

import pytest
import sympy as sp
from common import assert_right

import modsign as ms
from modsign.model.formulas import parse

x, y = sp.symbols("x y")
REAL = sp.Symbol("r", real=True)
POSITIVE = sp.Symbol("a", positive=True)
WHOLE = sp.Symbol("n", integer=True)
PLAIN = ms.Model("x^2/2")


@pytest.mark.parametrize("kind", ["positive", "nonnegative", "negative", "integer", "imaginary"])
def test_a_variable_takes_every_real_value(kind):
    z = sp.Symbol("x", **{kind: True})
    for model, observable in (PLAIN, sp.Abs(z) ** 2 + z), (ms.Model(z**2), "x"), (ms.Model("x^2", 1, z), "x"):
        with pytest.raises(ValueError, match=rf"Symbol\('x', {kind}=True\), but it takes other values"):
            ms.exact(model, [observable])


@pytest.mark.parametrize(
    ("formula", "name", "fits", "contradicts"),
    [
        (sp.conjugate(REAL) * REAL, "r", -1, 1j),
        (sp.Abs(POSITIVE), "a", 1, -1),
        (sp.sqrt(POSITIVE**2), "a", 1, 0),
        (sp.cos(sp.pi * WHOLE) * WHOLE / 2, "n", 2.0, 0.5),
    ],
)
def test_a_value_must_fit_its_symbol(formula, name, fits, contradicts):
    assert_right(ms.exact(PLAIN, [formula * x**2], {name: fits}), 1, 1e-10)
    values = {name: [fits, contradicts]}
    for call in (
        lambda: ms.exact(PLAIN, [formula * x**2], values),
        lambda: ms.exact(ms.Model("x^2/2", formula + x**2), ["x"], values),
        lambda: ms.exact(ms.Model("x^2/2", ms.det([[formula, x], [-x, 1]])), ["x"], values),
        lambda: ms.multi_modification(PLAIN, ["x"], g=formula, family=values),
        lambda: ms.derive(ms.exact(PLAIN, {"m": f"{name} + x"}, values), [formula]),
    ):
        with pytest.raises(ValueError, match=f"Symbol.'{name}'.*drop the assumption"):
            call()


def test_an_average_may_be_any_complex_number():
    result = ms.exact(ms.Model("x^2/2", "exp(I*x)"), {"r": "x"})  # i
    assert_right(ms.derive(result, [sp.conjugate(sp.Symbol("r"))]), -1j, 1e-10)
    with pytest.raises(ValueError, match="Symbol.'r', real=True"):
        ms.derive(result, [sp.conjugate(REAL)])


@pytest.mark.parametrize(
    "typed", ["√x^2", "√x²", "√(x + 1)**2", "√ sin(x)^(2)", "1/2i", "x/2.5j", "1/-2i", "2i^2", "x^2i", "√2i"]
)
def test_what_can_be_read_in_two_ways_is_refused(typed):
    with pytest.raises(ValueError, match="can be read in two ways"):
        parse(typed)


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("√(x^2)", sp.sqrt(x**2)),
        ("(√x)^2", x),
        ("√2*x/√ y", sp.sqrt(2) * x / sp.sqrt(y)),
        ("√2/2 - √sin(x)", sp.sqrt(2) / 2 - sp.sqrt(sp.sin(x))),
        ("1/(2i) + 2i/3", sp.I / 6),
        ("x/1j + 1j^2", -sp.I * x - 1),
        ("x^2 + 2i*x", x**2 + 2 * sp.I * x),
    ],
)
def test_what_can_be_read_in_one_way_is_read_so(typed, meant):
    assert parse(typed) == meant


@pytest.mark.parametrize(
    ("formula", "remedy"),
    [
        ("np.exp(x)", "write exp alone"),
        ("math.pi*x", "write pi alone"),
        ("sinc(x)", "'sinc' is not a supported.*write it with exp, sin"),
        ("expm1(x)", "'expm1' is not a supported.*write it with"),
        (sp.sinc(x), r"sinc\(x\) is not supported; write it with"),
        ("asin(x)", r"asin\(x\) is not supported; write it with"),
        ("E^x", r"write exp\(...\)"),
        ("Pi*x", "write pi"),
        ("PI*x", "write pi"),
        ("~x", "use only numbers"),
    ],
)
def test_the_remedy_fits_the_slip(formula, remedy):
    with pytest.raises(ValueError, match=remedy):
        ms.exact(PLAIN, [formula])


@pytest.mark.slow
def test_the_remedy_for_a_singular_drift_works_on_one_hubbard_site():
    model = ms.Model("x^2/(2*U)", "(1 + exp(mu + I*x))^2")
    problem = model, {"density": model.response("mu")}, {"U": 4, "mu": 0.5}
    reason = ms.langevin(*problem, time=1e4).reason.item()
    assert "singular drift" in reason and "try contour" in reason and "multi_modification" not in reason
    assert_right(ms.contour(*problem), ms.exact(*problem).value[0, 0].item(), 0.01)
