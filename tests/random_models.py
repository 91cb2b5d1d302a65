"""Seeded random models in one to three coupled variables, run by every method and compared with quadrature.

A model is a form, which decides its formulas, and numbers for the form's parameters. Several models share each
form, so that most of the time goes into sampling and not into compiling. Each thousand seeds has forms of its own.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

import modsign as ms

FORMS = 60  # in each thousand seeds
MISS = 5  # standard errors
ENDS = ("lower", -1), ("upper", 1)

# {x} is a variable over its scale. The digit after a parameter's name is added below.
ACTIONS = {
    "Gaussian": "{x}^2/2",
    "quartic": "s{k}*{x}^2/2 + q{k}*{x}^4/4",
    "double well": "h{k}*({x}^2 - 1)^2 + t{k}*{x}",
    "logarithm": "{x}^2/2 + n{k}*log(b{k}^2 + {x}^2)",
    "complex": "sigma{k}*{x}^2/2 + q{k}*{x}^4/4",
    "angle": "-beta{k}*cos({x})",
    "Haar": "-beta{k}*cos({x}) - log(sin({x})^2)",
}
ON_A_LINE = {
    "linear": "{x} - r1",
    "cubic": "({x} - r1)*({x} - r2)*({x} - r3)",
    "phase": "exp(I*k*{x})",
    "pole": "exp(I*k*{x})/({x} - pole)",
    "cosine": "1 + kappa*cos(k*{x} - I*mu)",
    "tilt": "exp((t + I*k)*{x})",
    "Vandermonde": "({x} - t*{y})^2*exp(t*{y}/2)",
    "edge, p=2": "({x} + I*edge*2.6)^2",
    "edge, p=4": "({x} + I*edge*3.7)^4",
}
ON_A_CIRCLE = {
    "link": "1 + kappa*cos({x} - I*mu)",
    "winding": "exp(I*{x})",
    "sign": "t + cos({x})",
    "hopping": "exp(kappa*cos({x} - I*mu)/2)",
}
SKEWED = {
    False: ["{x}^4", "{x}^6", "exp(k*{x})", "1/(b^2 + {x}^2)", "tanh({x})"],
    True: ["exp(2*I*{x})", "exp(2*cos({x}))"],
}


class Drawn(NamedTuple):
    kind: str
    model: ms.Model
    observables: list
    parameters: dict
    reach: dict  # each variable's scale, or None for an angle


def draw(seed):
    form = np.random.default_rng([2026, seed // 1000, seed % 1000 % FORMS])
    size, factor = (
        form.choice([1, 1, 2, 2, 3]),
        str(form.choice([*ON_A_LINE, *ON_A_CIRCLE, "edge, p=2", "edge, p=4"])),
    )
    first = (
        ["Gaussian"]
        if "edge" in factor
        else list(ACTIONS)[5:]
        if factor in ON_A_CIRCLE
        else list(ACTIONS)[:5]
    )
    kinds = [str(form.choice(first)), *map(str, form.choice(list(ACTIONS), size - 1))]
    angle = [kind in ("angle", "Haar") for kind in kinds]
    x = [f"u{k}" if angle[k] else f"(u{k}/w{k})" for k in range(size)]
    bounded = [f"cos({x[k]})" if angle[k] else x[k] for k in range(size)]
    action = [ACTIONS[kind].format(x=x[k], k=k) for k, kind in enumerate(kinds)]
    action += [f"j{k}*{bounded[k]}*{bounded[k + 1]}" for k in range(size - 1)]
    mixed = x[0] if size == 1 or angle[0] else f"({x[0]} + m*{bounded[-1]})"
    f = (ON_A_LINE | ON_A_CIRCLE)[factor].format(x=mixed, y=bounded[-1] if size > 1 else "1")
    other = form.integers(size)
    observables = [
        f"{bounded[0]}^2 + {bounded[-1]}",
        str(form.choice(SKEWED[angle[other]])).format(x=x[other]),
    ]
    names = [f"u{k}" for k in form.permutation(size)]
    model = ms.Model(" + ".join(action), f, names, [f"u{k}" for k in range(size) if angle[k]])

    rng = np.random.default_rng([2027, seed])
    ranges = {"s": (-1, 2), "q": (0.2, 2), "h": (0.5, 8), "t": (-1.5, 1.5), "n": (-1, 2), "b": (0.7, 2.5)}
    ranges |= {"beta": (0.5, 4), "k": (0.3, 2), "kappa": (0.1, 2), "mu": (0, 1.2), "edge": (0.92, 1.08)}
    ranges |= {"j": (-0.3, 0.3), "m": (-0.3, 0.3)}
    special = {
        "w": lambda: 10 ** rng.uniform(-1.5, 0),
        "r": lambda: complex(rng.normal(0, 1.5), rng.normal(0, 3)),
        "pole": lambda: complex(rng.normal(), rng.choice([-1, 1]) * rng.uniform(0.7, 3)),
        "sigma": lambda: complex(rng.uniform(0, 2), rng.uniform(-2, 2)),
    }
    needed = model.parameters_of(model.action, model.f, *model.observables(observables).values())
    stems = {name: name.rstrip("0123") for name in needed}
    values = {name: special[s]() if s in special else rng.uniform(*ranges[s]) for name, s in stems.items()}
    if widths := [name for name, stem in stems.items() if stem == "w"]:
        values[rng.choice(widths)] = 1.0  # so that the times below mean about the same for every model
    reach = {f"u{k}": None if angle[k] else values[f"w{k}"] for k in range(size)}
    return Drawn(f"{', '.join(kinds)}; {factor}", model, observables, values, reach)


def truth(drawn):
    """`[value or error, observable, part]` by the trapezoidal rule, which converges exponentially here.

    Also the size of f where the quenched weight lies.
    """
    model, point = drawn.model, drawn.parameters

    def on_grid(count):
        axes = [
            (np.arange(count // 3) + 0.3) * 6 * np.pi / count
            if scale is None
            else scale * np.linspace(-10.1, 10, count)
            for scale in (drawn.reach[x.name] for x in model.variables)
        ]
        z = np.meshgrid(*axes, indexing="ij", sparse=True)
        quenched = np.exp(-model.evaluate(model.action, z, point))
        weight = quenched * model.evaluate(model.f, z, point)
        sums = [
            np.sum(weight * model.evaluate(o, z, point))
            for o in model.observables(drawn.observables).values()
        ]
        return np.array(sums) / weight.sum(), abs(weight).sum() / abs(quenched).sum()

    count = {1: 3000, 2: 450, 3: 150}[len(model.variables)]
    (fine, size), (coarse, _) = on_grid(count), on_grid(count * 4 // 5)
    error = abs(fine - coarse) + 1e-11 * (1 + abs(fine))
    return np.array([[fine.real, fine.imag], [error, error]]).swapaxes(1, 2), size


def methods(seed, size):
    """The modifications take turns, as they cost the most. They get the same blind family: constants."""
    lines = partial(ms.multi_modification, g="c", family={"c": size * np.array([3, 8, 24])})
    direct = partial(ms.direct_modification, g="c", family={"c": size * 8})
    modification = {"multi_modification": lines} if seed // FORMS % 2 else {"direct_modification": direct}
    return {"langevin": ms.langevin, "reweighting": ms.reweighting, "contour": ms.contour} | modification


def trial(seed, time, only=None, **options):
    """One row for each method: its verdict, its worst pull, and how many of its intervals hold the truth."""
    drawn = draw(seed)
    (exact, slack), size = truth(drawn)
    rows = []
    for name, method in methods(seed, size).items():
        if only in (None, name):
            result = method(*drawn[1:4], time=time, burn_in=20, seed=seed, **options)
            value, error = result.value.values, result.error.values
            lower, upper = (
                result.get(end, result.value + sign * 1.97 * result.error).values for end, sign in ENDS
            )
            counted = error > 10 * slack  # not the parts that are exact, or beyond the quadrature's precision
            rows.append(
                {"seed": seed, "kind": drawn.kind, "method": name, "reliable": bool(result.reliable)}
                | {"pull": np.max(abs(value - exact) / np.hypot(error, slack)), "error": error.max()}
                | {"intervals": counted.sum(), "held": np.sum(counted & (lower <= exact) & (exact <= upper))}
                | {"reason": result.reason.item()}
            )
    return rows
