"""Seeded random one-variable models, each run by every method and compared with quadrature."""

import numpy as np
import pandas as pd

import modsign as ms

ACTIONS = {"Gaussian": "s*x**2/2", "quartic": "s*x**2/2 + q*x**4/4"}
FACTORS = {
    "linear": "x - r1",
    "quadratic": "(x - r1)*(x - r2)",
    "cubic": "(x - r1)*(x - r2)*(x - r3)",
    "cosine": "1 + kappa*cos(k*x - I*mu)",
    "phase": "exp(I*k*x) + kappa*sin(x)",
}
OBSERVABLES = ["x", "x**2"]
MISS = 5  # standard errors


def draw(seed, actions=tuple(ACTIONS), factors=tuple(FACTORS)):
    """A model's kind, the model, and its parameters."""
    rng = np.random.default_rng([2017, seed])
    action, factor = rng.choice(actions), rng.choice(factors)
    values = {f"r{k}": complex(rng.normal(0, 1.5), rng.normal(0, 3)) for k in (1, 2, 3)} | {
        "s": rng.uniform(0.5, 2) if action == "Gaussian" else rng.uniform(-1, 2),
        "q": rng.uniform(0.2, 2),
        "kappa": rng.uniform(0.1, 2),
        "k": rng.uniform(0.3, 1.5),
        "mu": rng.uniform(0, 1.5),
    }
    model = ms.Model(ACTIONS[action], FACTORS[factor])
    return f"{action}, {factor}", model, {name: values[name] for name in model.parameters}


def trial(seed, time, **kinds):
    """One row for each method: its verdict, and its worst pull and error over observables and parts."""
    kind, model, parameters = draw(seed, **kinds)
    # The same blind family for every model: constants from 2 to 64 times the size of f near the origin.
    size = abs(model.evaluate(model.f, np.linspace(-1, 1, 9)[None], parameters)).mean()
    family = {"c": size * 2.0 ** np.arange(1, 7)}
    arguments, options = (model, OBSERVABLES, parameters), {"time": time, "seed": seed}
    results = {
        "langevin": ms.langevin(*arguments, **options),
        "multi_modification": ms.multi_modification(*arguments, g="c", family=family, **options),
        "reweighting": ms.reweighting(*arguments, **options),
    }
    exact = ms.exact(*arguments)
    return [
        {
            "seed": seed,
            "kind": kind,
            "method": method,
            "reliable": bool(result.reliable),
            "pull": float(
                (abs(result.value - exact.value) / np.hypot(result.error, exact.error)).max(skipna=False)
            ),
            "error": float(result.error.max(skipna=False)),
        }
        for method, result in results.items()
    ]


def sweep(seeds, time, **kinds):
    return pd.DataFrame([row for seed in seeds for row in trial(seed, time, **kinds)])
