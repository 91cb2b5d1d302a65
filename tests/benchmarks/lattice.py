"""One Euler step of the Bose gas with 128 variables, against JAX with the drift written by hand. One core."""

import logging
import os
import time
from functools import partial

os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:1])  # before JAX starts its threads

import jax
import jax.numpy as jnp
import numpy as np
from common import bose_gas

import modsign as ms

jax.config.update("jax_enable_x64", True)
SIDE, MU, DT, REPLICAS = 8, 0.8, 0.0025, 256


def drift(z):
    """For z[a or b, replica, time, space]."""
    later, earlier = jnp.roll(z, -1, 2), jnp.roll(z, 1, 2)
    hops = jnp.roll(z, 1, 3) + jnp.roll(z, -1, 3) + np.cosh(MU) * (later + earlier)
    twist = 1j * np.sinh(MU) * (later - earlier)
    return hops - (5 + jnp.sum(z * z, 0)) * z - jnp.stack([twist[1], -twist[0]])


@partial(jax.jit, static_argnums=1)
def scan(key, steps):
    def step(z, key):
        return z + DT * drift(z) + np.sqrt(2 * DT) * jax.random.normal(key, z.shape), None

    return jax.lax.scan(step, jnp.zeros((2, REPLICAS, SIDE, SIDE), complex), jax.random.split(key, steps))[0]


def main():
    model, density = bose_gas(SIDE)
    z = np.random.default_rng(0).normal(size=(2, 1, SIDE, SIDE, 2)).view(complex)[..., 0]
    places = z[:, 0].transpose(1, 2, 0).reshape(-1, 1)
    ours = [model.evaluate(model.drift[k], places, {"mu": MU}) for k in (0, 1)]
    np.testing.assert_allclose(ours, drift(z)[:, :, 0, 0])

    def with_jax(steps=1000):
        scan(jax.random.key(0), steps).block_until_ready()
        return steps

    def with_modsign(length=30):
        ms.langevin(
            model,
            density,
            {"mu": MU},
            time=REPLICAS * length,
            burn_in=2,
            interval=1,
            dt=DT,
            scheme="euler",
            workers=1,
        )
        return (length + 2) / DT

    best = {with_jax: np.inf, with_modsign: np.inf}
    for _ in range(3):  # the first round pays for compiling
        for contender in best:
            start = time.perf_counter()
            steps = contender()
            best[contender] = min(best[contender], (time.perf_counter() - start) / steps / REPLICAS * 1e6)
    theirs, own = best.values()
    print(
        f"µs for a step of 128 variables: JAX {theirs:.2f}, modsign {own:.2f}, which is {theirs / own:.1f}× as fast."
    )


if __name__ == "__main__":
    logging.disable()
    main()
