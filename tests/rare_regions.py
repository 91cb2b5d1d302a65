"""Integrals with a region that matters and that a run seldom enters, with their values by independent quadrature."""

from typing import NamedTuple

import modsign as ms


class Hard(NamedTuple):
    model: ms.Model
    observables: object
    exact: complex


def frozen_topology():
    """64 plaquette angles that sum to zero, whose sectors of topological charge Q lie behind barriers of 72."""
    angles = [f"p{k}" for k in range(63)]
    plaquettes = [*angles, f"-({' + '.join(angles)})"]
    cosines, sines = (" + ".join(f"{name}({p})" for p in plaquettes) for name in ("cos", "sin"))
    charge = f"({sines})/(2*pi)"
    model = ms.Model(f"-36*({cosines}) - I*{charge}", 1, angles, periodic=True)
    return Hard(model, {"Q^2": f"({charge})^2"}, 2.48654e-5)


HARD = {
    "tilted well": Hard(ms.Model("10*(x^2-1)^2 + 4.5*x", "exp(I*x)"), "x", -1.0366862 + 0.0118976j),
    "angle's well": Hard(ms.Model("-20*cos(2*x) - 4*cos(x)", "exp(I*x)", periodic=True), "cos(x)", 0.994700),
    "far well": Hard(
        ms.Model("-log(exp(-x^2/2) + 1e-4*exp(-(x-12)^2/2))", "exp(I*x/2)"), "x^2", 0.76416 - 0.00287j
    ),
    "dip": Hard(ms.Model("x^2/2 - 10*exp(-10*(x-6)^2)", "exp(I*x/2)"), "x", -0.000181),
    "near pole": Hard(ms.Model("x^2/2", "1/(x - 4 + 0.001*I)"), "x^2", 0.023164j),
    "heavy tail": Hard(ms.Model("log(1 + x^2)"), "cos(2*x)", 0.135335),
}
