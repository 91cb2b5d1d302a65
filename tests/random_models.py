"""Seeded random models in one to three coupled variables, run by every method and compared with quadrature.

A model is a form, which decides its formulas, and numbers for the form's parameters. Several models share each
form, so that most of the time goes into sampling and not into compiling. Each thousand seeds has forms of its own.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

import modsign as ms
from modsign.survey.survey import shape_of

FORMS = 60  # in each thousand seeds
MISS = 5  # standard errors
ODD_CONSTANTS = (-3, -8, -24), (-25, -15, 10, 15, 25), (-1000, 30, 300, 10_000)  # in units of the size of f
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
# Drawn only from seed 2000 on, so that the seeds which other tests name keep their models.
HARDER = {f"power, p={p}": f"({{x}} + I*far*sqrt({p}))^{p}" for p in (6, 8, 12, 16)}
# And these from seed 4000 on. The determinant's model also measures its response to `mass`, and the rescue's
# action has a well that is so high that only f makes it matter.
HIDDEN = {
    "determinant": "det([[mass + I*{x}, mu], [-mu, mass + I*({x} + t*{y})]])",
    "determinant and phase": "exp(I*k*{x})*det([[mass + I*{x}, mu, 0], [-mu, mass + I*{x}, t], [0, -t, 1 + I*{y}]])",
    "rescue": "exp((I*k - drop)*{x})",
}
TILTED_WELLS = "height*({x}^2 - 1)^2 - (drop + t{k})*{x}"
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
    size = form.choice([1, 1, 2, 2, 3])
    factors = [*ON_A_LINE, *ON_A_CIRCLE, "edge, p=2", "edge, p=4", *(HARDER if seed >= 2000 else ())]
    factors += 2 * [*HIDDEN] if seed >= 4000 else []
    factor = str(form.choice(factors))
    first = (
        ["Gaussian"] if "p=" in factor else list(ACTIONS)[5:] if factor in ON_A_CIRCLE else list(ACTIONS)[:5]
    )
    kinds = [str(form.choice(first)), *map(str, form.choice(list(ACTIONS), size - 1))]
    angle = [kind in ("angle", "Haar") for kind in kinds]
    x = [f"u{k}" if angle[k] else f"(u{k}/w{k})" for k in range(size)]
    bounded = [f"cos({x[k]})" if angle[k] else x[k] for k in range(size)]
    action = [ACTIONS[kind].format(x=x[k], k=k) for k, kind in enumerate(kinds)]
    if factor == "rescue":
        kinds[0], action[0] = "tilted wells", TILTED_WELLS.format(x=x[0], k=0)
    action += [f"j{k}*{bounded[k]}*{bounded[k + 1]}" for k in range(size - 1)]
    mixed = x[0] if size == 1 or angle[0] or factor == "rescue" else f"({x[0]} + m*{bounded[-1]})"
    f = (ON_A_LINE | ON_A_CIRCLE | HARDER | HIDDEN)[factor].format(
        x=mixed, y=bounded[-1] if size > 1 else "1"
    )
    other = form.integers(size)
    observables = [
        f"{bounded[0]}^2 + {bounded[-1]}",
        str(form.choice(SKEWED[angle[other]])).format(x=x[other]),
    ]
    names = [f"u{k}" for k in form.permutation(size)]
    model = ms.Model(" + ".join(action), f, names, [f"u{k}" for k in range(size) if angle[k]])
    if "mass" in model.parameters:
        response = model.response("mass")
        observables = {"plain": observables[0], "response": response ** int(form.choice([1, 1, 2]))}

    rng = np.random.default_rng([2027, seed])
    ranges = {"s": (-1, 2), "q": (0.2, 2), "h": (0.5, 8), "t": (-1.5, 1.5), "n": (-1, 2), "b": (0.7, 2.5)}
    ranges |= {"beta": (0.5, 4), "k": (0.3, 2), "kappa": (0.1, 2), "mu": (0, 1.2), "edge": (0.92, 1.08)}
    ranges |= {"j": (-0.3, 0.3), "m": (-0.3, 0.3), "far": (1.1, 2.1)}
    ranges |= {"mass": (0.8, 4), "height": (6, 25), "drop": (3, 14)}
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
            else scale * np.linspace(-10.1, 10, count) * (0.22 if name == "u0" and "drop" in point else 1)
            for name, scale in ((x.name, drawn.reach[x.name]) for x in model.variables)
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
    """The modifications take turns, as they cost the most. But for the search, they get blind constants."""

    def with_constants(method, *multiples):
        return partial(method, g="c", family={"c": size * np.array(multiples)})

    turn = seed // FORMS
    lines = {"multi_modification": with_constants(ms.multi_modification, 3, 8, 24)}
    direct = {"direct_modification": with_constants(ms.direct_modification, 8)}
    odd = {"odd constants": with_constants(ms.multi_modification, *ODD_CONSTANTS[turn // 6 % 3])}
    search = {"search": ms.multi_modification} if turn % 6 == 2 else {}
    modifications = lines if turn % 2 else direct | (search or odd)
    return {"langevin": ms.langevin, "reweighting": ms.reweighting, "contour": ms.contour} | modifications


def trial(seed, time, only=None, **options):
    """One row for each method: its verdict, its worst pull, and how many of its intervals hold the truth."""
    drawn = draw(seed)
    (exact, slack), size = truth(drawn)
    # One narrow well has a far shorter unit of time, and so would take a hundred times the samples.
    unit = shape_of(drawn.model, drawn.parameters).unit if "rescue" in drawn.kind else 1
    rows = []
    for name, method in methods(seed, size).items():
        if only in (None, name):
            result = method(*drawn[1:4], time=time * unit, burn_in=20 * unit, seed=seed, **options)
            value, error = result.value.values, result.error.values
            lower, upper = (
                result.get(end, result.value + sign * 1.97 * result.error).values for end, sign in ENDS
            )
            counted = error > 10 * slack  # not the parts that are exact, or beyond the quadrature's precision
            rows.append(
                {"seed": seed, "kind": drawn.kind, "method": name, "reliable": bool(result.reliable)}
                | {"pull": np.max(abs(value - exact) / np.hypot(error, slack)), "error": error.max()}
                | {"intervals": counted.sum(), "held": np.sum(counted & (lower <= exact) & (exact <= upper))}
                | {"reason": result.reason.item(), "harder": drawn.kind.split("; ")[1] in HARDER | HIDDEN}
            )
    return rows
