"""Integrals on which a verdict has gone wrong, with their true values. Tests and `make sweep` both run them."""

from functools import partial
from typing import NamedTuple

import numpy as np
import random_models
from common import POWER, second_moment

import modsign as ms


class Hard(NamedTuple):
    """One observable of a model, and the methods to try on it."""

    model: ms.Model
    observables: object
    exact: complex
    methods: tuple = (ms.langevin,)
    options: dict = {}
    repeats: int = 10  # the seeds that `make sweep` gives it; more if few of them go wrong

    def calls(self, seeds):
        for method in self.methods:
            for seed in seeds:
                yield partial(method, self.model, self.observables, seed=seed, **self.options)

    def pull(self, result):
        """How many errors the result is off, in the worse part. The true values have nine digits or more."""
        off = abs(result.value.values[0] - [self.exact.real, self.exact.imag])
        return np.max(off / (result.error.values[0] + 1e-9 * abs(self.exact)))


def frozen_topology(centre=0):
    """64 plaquette angles that sum to zero. The sectors of their charge Q lie behind barriers of about 72.

    The main peak is where every variable has the value `centre`.
    """
    angles = [f"p{k}" for k in range(63)]
    plaquettes = [f"{angle} - {centre}" for angle in angles]
    plaquettes.append(f"-({' + '.join(plaquettes)})")
    cosines, sines = (" + ".join(f"{name}({p})" for p in plaquettes) for name in ("cos", "sin"))
    charge = f"({sines})/(2*pi)"
    model = ms.Model(f"-36*({cosines}) - I*{charge}", 1, angles, periodic=True)
    return Hard(model, {"Q^2": f"({charge})^2"}, 2.48654e-5, PLAIN)


def on_a_line(action, f, observable, *rest, reach=16, height=0, periodic=False):
    """A case in one variable. Its value is by the trapezoidal rule, at a `height` that keeps away from any pole."""
    model = ms.Model(action, f, periodic=periodic)
    x = (np.pi if periodic else reach) * np.linspace(-1, 1, 4000, endpoint=False)[None] + 1j * height
    weight = model.evaluate(model.f, x, {}) * np.exp(-model.evaluate(model.action, x, {}))
    values = model.evaluate(*model.observables(observable).values(), x, {})
    return Hard(model, observable, np.sum(weight * values) / weight.sum(), *rest)


def many_wells():
    """Seven independent double wells."""
    one = on_a_line("20*(x^2 - 1)^2 + x/3", 1, "x", reach=3)
    names = ["x", *(f"x{k}" for k in range(6))]
    model = ms.Model(" + ".join(f"20*({x}^2 - 1)^2 + {x}/3" for x in names), 1, names)
    return one._replace(model=model, methods=(ms.reweighting,))


def drawn(seed, *methods):
    """The second observable of one of the random models, as the sweep runs it."""
    case = random_models.draw(seed)
    ((_, exact), _), _ = random_models.truth(case)
    options = {"parameters": case.parameters, "time": 3e4, "burn_in": 20}
    return Hard(case.model, case.observables[1], complex(*exact), methods, options)


def with_constants(*constants):
    return partial(ms.multi_modification, g="c", family={"c": constants})


def by_bands(f, *betas, **options):
    """The paper's estimator and lines, with no witness."""
    options |= {"estimator": "bands", "witness": False, "g": "(x + I*beta)^2", "family": {"beta": betas}}
    return on_a_line("x^2/2", f, "x^2", (ms.multi_modification,), options)


PLAIN = ms.reweighting, ms.contour, ms.langevin
ALL = (*PLAIN, with_constants(3, 8, 24), partial(ms.direct_modification, g="c", family={"c": 8}))
SHORT = {"time": 2e4}

# A region that matters, and that a run seldom enters or seldom leaves.
RARE = {
    "tilted well": on_a_line("10*(x^2-1)^2 + 4.5*x", "exp(I*x)", "x", ALL, reach=3),
    "angle's well": on_a_line("-20*cos(2*x) - 4*cos(x)", "exp(I*x)", "cos(x)", ALL, periodic=True),
    "far well": on_a_line("-log(exp(-x^2/2) + 1e-4*exp(-(x-12)^2/2))", "exp(I*x/2)", "x^2", ALL, reach=24),
    "dip": on_a_line("x^2/2 - 10*exp(-10*(x-6)^2)", "exp(I*x/2)", "x", ALL),
    "wells with a phase between them": drawn(
        6126,
        *PLAIN,
        with_constants(150, 400, 1200),
        partial(ms.direct_modification, g="c", family={"c": 400}),
    ),
    "near pole": on_a_line("x^2/2", "1/(x - 4 + 0.001*I)", "x^2", ALL, height=1),
    "heavy tail": Hard(ms.Model("log(1 + x^2)"), "cos(2*x)", np.exp(-2), ALL[:2]),
    # Its unit of time is 200, in steps of 0.008, so the default time would take a minute for each call with lines.
    "heavy tail, by Langevin": Hard(ms.Model("log(1 + x^2)"), "cos(2*x)", np.exp(-2), ALL[2:], {"time": 2e6}),
}

# As in the paper, a check may have to stand alone.
UNWITNESSED = ms.langevin, partial(ms.langevin, witness=False)
SWAMPING = partial(with_constants(-1.4e9, -8.4e8, 5.6e8, 8.4e8, 1.4e9), witness=False)
EDGE = {"parameters": {"p": 4, "alpha": 3.63}}
OTHERS = {
    "a real zero": on_a_line("x^2/2", "x + 1", "cos(x)", UNWITNESSED, SHORT),
    "sectors": on_a_line("x^2/2", "(x - 1)^4", "x", UNWITNESSED),
    "one sector": on_a_line("x^2/2", "(x - 1/5)^8", "x", (ms.langevin,), {"start": 3, **SHORT}),
    "slow decay": on_a_line("-cos(x)/2", "exp(I*cos(x))", "cos(x)", UNWITNESSED, periodic=True),
    "a pole passed": on_a_line("x^2/2", "exp(3*I*x)/(x - I)", "cos(x)", UNWITNESSED, SHORT),
    "a pole of the action": on_a_line("x^2/2 + log(1 + x^2)", "exp(2*I*x)", "x", UNWITNESSED),
    "a far start": on_a_line("x^2/2", 1, "x^2", PLAIN, {"start": 30, "burn_in": 1, **SHORT}),
    "a coarse step": on_a_line("x^2/2", 1, "x^2", (ms.langevin,), {"scheme": "euler", "dt": 0.9}),
    "a very short run": on_a_line("x^2/2", "(x + 2*I)^2", "x^2", PLAIN, {"time": 100}),
    "a large observable": Hard(ms.Model("x^2/2"), "exp(6*x)", np.exp(18), PLAIN),
    "a well of f": on_a_line("30*(x^2-1)^2 - 12*x", "exp(-12*x)", "x + 2", PLAIN, reach=3),
    "the paper's model": on_a_line("x^2/2", "(x + 1.5*I)^2", "x^2"),
    "the same, as in the paper": on_a_line(
        "x^2/2", "(x + 1.5*I)^2", "x^2", (ms.langevin,), {"scheme": "euler"}
    ),
    "the edge of validity": Hard(POWER, "x^2", second_moment(4, 3.63), (ms.langevin,), EDGE),
    "the edge, with a constant": on_a_line("x^2/2", "(x + 3.56*I)^4 + 500", "x^2")._replace(repeats=150),
    "lines at the edge": on_a_line("x^2/2", "(x + 3.56*I)^4", "x^2", (with_constants(500, 1500, 5000),)),
    "constants that swamp f": on_a_line(
        "x^2/2", "(x + 1.5*I)^2", "x^2", (with_constants(-1000, 300, 1e4),), SHORT
    ),
    "constants that invent a crossing": on_a_line("x^2/2", "(x + 4.3*I)^12", "x^2", (SWAMPING,)),
    "a band from a wrong run": by_bands("(x + 1.5*I)^2", 2.5, 8),
    "bands with a complex <f>": by_bands("(x + 3*I)^2 + 4*I", 3.5, 5, 8),
    "narrow bands": by_bands("(x + 3*I)^2", 3.5, 5, 8, confidence=0.5)._replace(repeats=20),
    "a shoulder": drawn(7347, ms.langevin),
    "a shoulder that turns the phase": on_a_line(
        "x^2/2 - 4.5*exp(-6.4*(x - 5)^2)",
        "exp(I*x/11)",
        "x",
        (ms.langevin,),
        SHORT,
    )._replace(repeats=40),
    "a bump that few runs meet": on_a_line(
        "x^2/2 - 2*exp(-200*(x - 4.4)^2)", "exp(I*x/2)", "x", PLAIN, SHORT
    ),
    "a narrow bump far out": on_a_line(
        "x^2/2 - 3.3*exp(-170*(x - 5.7)^2)", "exp(1.4*I*x)", "x", PLAIN, SHORT
    ),
    "a near pole of the observable": on_a_line(
        "x^2/2", 1, "1/(x - 3.5 + 0.001*I)", PLAIN[:2], height=1
    )._replace(repeats=40),
    "a tail with a boundary term": Hard(ms.Model("1.5*log(1 + x^2)"), "1/(1 + x^2)", 2 / 3, PLAIN[:2]),
    "more wells than regions": many_wells(),
}
