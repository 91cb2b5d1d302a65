"""The compiled code against slow, obvious code."""

import numpy as np
import pytest
import sympy as sp
from common import MODIFIED
from scipy import stats

import modsign as ms
from modsign.kernels import compiler, generate, jobs, noise
from modsign.kernels.jobs import Job, prepare, run_job
from modsign.kernels.layout import EDGES, LANES, RE, STATE
from modsign.sampling.plan import Request, plan
from modsign.sampling.settings import Settings


def call(text, z, c, io, n):
    jobs._KERNEL(compiler.address(text))(z.ctypes.data, c.ctypes.data, io.ctypes.data, n)
    return io


def normals(state, rows, scale):
    return call(noise.SOURCE, state, np.array([scale]), np.zeros((rows, LANES)), rows // 2)


def test_elementary_functions_match_the_c_library():
    text = """
from modsign.kernels.elementary import exp, log, sincos
from modsign.kernels.vectors import looped, maximum
def body(z, c, io):
    io[1], (io[2], io[3]), io[4] = exp(io[0]), sincos(io[5]), log(maximum(io[0], -io[0]))
loop = looped(body, 1, 6)
def kernel(z, c, io, n):
    return loop(z, c, io, n)
"""
    x = np.random.default_rng(1).uniform(-700, 700, (48, LANES)) * np.tile([1, 1e-2, 1e-8], 16)[:, None]
    x[0, :2] = 1e4, np.nan
    io = np.stack([x] * 5 + [1000 * x], axis=1)
    call(text, x, x, io, len(x))
    (_, exp, sin, cos, log, _), x = io[1:].swapaxes(0, 1), x[1:]
    np.testing.assert_allclose([exp, log], [np.exp(x), np.log(abs(x))], rtol=2e-15)
    np.testing.assert_allclose([sin, cos], [np.sin(1000 * x), np.cos(1000 * x)], rtol=0, atol=1e-15)
    assert io[0, 1, 0] == np.inf and np.isnan(io[0, 1:4, 1]).all()


def test_noise_is_box_muller_on_numpys_own_bits():
    drawn = normals(noise.generators(np.random.SeedSequence(5)), 10, 1.0)
    bits = np.array(
        [np.random.SFC64(child).random_raw(10) for child in np.random.SeedSequence(5).spawn(LANES)]
    )
    uniform = (bits.T >> 12) / 2**52
    expected = np.sqrt(-2 * np.log(1 - uniform[::2])) * np.exp(2j * np.pi * uniform[1::2])
    np.testing.assert_allclose(drawn[::2] + 1j * drawn[1::2], expected, atol=1e-13)


def test_noise_is_normal_and_uncorrelated():
    drawn = normals(noise.generators(np.random.SeedSequence(6)), 20_000, 1.0)
    assert stats.kstest(drawn.ravel(), "norm").pvalue > 1e-3
    for other in (np.roll(drawn, 1, 0), np.roll(drawn, 1, 1)):
        assert abs(np.mean(drawn * other)) < 4 / np.sqrt(drawn.size)


EVERY_FUNCTION = ms.Model(
    "cosh(a) + (a - sin(b)/2)^2/2 - cos(b)",
    "(8 + tanh(a/4) + c*sinh(a/3)*cos(I/5 - b))^2 * exp(I*a/3) * 2^(a/5) / (a + 9*I)",
    ["a", "b"],
    periodic=["b"],
)
SIX_VARIABLES = ms.Model("(a^2 + b^2 + c^2 + d^2 + e^2 + f^2 + a*b)/2", "a + c + f + 5*I", "a b c d e f")


@pytest.mark.parametrize(
    ("model", "observable", "point", "options"),
    [
        (MODIFIED, "x**2", {"alpha": 1.5, "beta": 3.5}, {"scheme": "euler"}),
        (MODIFIED, "x**2", {"alpha": 1.5, "beta": 3.5}, {"scheme": "leimkuhler-matthews"}),
        (SIX_VARIABLES, "a*f", {}, {"scheme": "leimkuhler-matthews"}),
        (EVERY_FUNCTION, "a^3*exp(-2*I*b) + tan(a/9 + I)", {"c": 0.3 - 0.2j}, {"scheme": "euler"}),
    ],
)
def test_kernel_against_a_plain_loop_on_the_same_noise(model, observable, point, options):
    (expr,) = model.observables([observable]).values()
    settings = Settings(dt=0.005, interval=0.1, burn_in=0.2, time=512 * 0.3, **options)
    planned = plan(Request(model, {"observable": (expr,)}, point), settings)
    job = Job(planned.setup, 0, [planned.inputs], np.zeros(2, int))
    (tally,) = run_job(job)

    chains, drawn = prepare(job)
    size, dt = len(model.variables), 0.005
    z = chains.work[0, STATE, :, RE].astype(complex)
    kicks = normals(drawn.generators, 160 * size, np.sqrt(2 * dt)).reshape(160, size, LANES)
    if options["scheme"] != "euler":
        kicks = (kicks + np.concatenate([drawn.last_noise.reshape(1, size, LANES), kicks[:-1]])) / 2
    drifts, values, sizes = model.drift, [], []
    for step, kick in enumerate(kicks, 1):
        z = z + dt * np.array([model.evaluate(d, z, point) for d in drifts]) + kick
        if step > 40 and step % 20 == 0:
            values.append(model.evaluate(expr, z, point))
            sizes.append(np.max([abs(model.evaluate(d, z, point)) for d in drifts], axis=0))
    np.testing.assert_allclose(tally.means[0], np.reshape(values, (2, 3, LANES)).mean(1), rtol=1e-10)
    np.testing.assert_array_equal(tally.histogram, np.histogram(sizes, EDGES)[0])


def random_formula(rng, depth):
    if depth == 0:
        return sp.sympify(rng.choice(["x", "y", "-x", "I*y", "c", "d", "sqrt(c)", "I*d", "2", "1/3 - I"]))
    a, b = random_formula(rng, depth - 1), random_formula(rng, rng.integers(depth))
    function = rng.choice([sp.exp, sp.sin, sp.cos, sp.sinh, sp.cosh])
    determinant = ms.det([[a + sp.Symbol("x"), b], [1, a]])
    forms = [
        a + b,
        a - 2 * b,
        a * b,
        a / (b + 7),
        (a + 5) ** -2,
        a**3,
        2 ** (a / 4),
        function(a / 3),
        determinant,
    ]
    return forms[rng.integers(len(forms))]


@pytest.mark.slow
@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("point", [{"c": 0.7, "d": 0}, {"c": -0.4, "d": 0.2 + 0.5j}])
def test_random_formulas_against_numpy(point, real):
    rng, model = np.random.default_rng(3), ms.Model("x^2 + y^2", 1, "x y")
    formulas = tuple(random_formula(rng, 1 + k % 3) for k in range(90))
    kernel = generate.measure_kernel(model, formulas, (), real, False)
    text, constants = kernel.bind(point | generate.values(centre=(0, 0), width=(1, 1)))
    work = np.zeros((14, LANES))
    work[:4] = rng.uniform(-1, 1, (4, LANES)) * np.array([[1], [not real]] * 2)
    sums = call(text, work, constants, np.zeros((kernel.rows, LANES)), 1)[: 2 * len(formulas)]
    expected = [model.evaluate(formula, work[:4:2] + 1j * work[1:4:2], point) for formula in formulas]
    np.testing.assert_allclose(sums[::2] + 1j * sums[1::2], expected, rtol=1e-11, atol=1e-13)


def test_generated_code_grows_in_step_with_the_variables():
    def length(count):
        names = [f"x{k}" for k in range(count)]
        model = ms.Model("+".join(f"{x}^2" for x in names), f"({'+'.join(names)} + 9*I)^2", names)
        setup = plan(Request(model, {}, {}), Settings()).setup
        return len(setup.advance + setup.drift + setup.measure)

    assert 3 * length(8) < length(32) < 4.2 * length(8)


def test_the_drift_is_sympys():
    z, point = np.array([[0.3 + 0.2j], [1.1 - 0.4j]]), {"c": 0.3 - 0.2j}
    model = EVERY_FUNCTION
    for x, drift in zip(model.variables, model.drift, strict=True):
        expected = model.f.diff(x) / model.f - model.action.diff(x)
        np.testing.assert_allclose(model.evaluate(drift, z, point), model.evaluate(expected, z, point))
