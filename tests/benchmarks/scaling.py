"""How the time to compile, and the time for a step, grow with the number of variables."""

import logging
import os
import tempfile
import time

import modsign as ms


def models(count):
    names = [f"x{k}" for k in range(count)]
    total = " + ".join(names)
    yield (
        "Gaussian",
        ms.Model(" + ".join(f"{x}^2/2" for x in names), f"(({total})/sqrt({count}) + 4*I)^2", names),
    )
    action = " + ".join(f"8*(1 - cos({x}))" for x in names)
    yield (
        "Thirring",
        ms.Model(action, f"cosh({count}/10 + I*({total})) + cosh({count}*asinh(1))", names, True),
    )


def seconds(model, samples):
    """For a run of 100 steps a sample, after one sample's burn-in."""
    start = time.perf_counter()
    ms.langevin(model, ["cos(x0)"], time=samples / 10, dt=0.001, interval=0.1, burn_in=0.1, workers=1)
    return time.perf_counter() - start


def main():
    print(
        f"The shared driver and a first model compile in {seconds(ms.Model('x0^2', 1, 'x0'), 512):.1f} s.\n"
    )
    print("| model | variables | first call, s | ns a step | ns a step and variable |")
    print("| --- | ---: | ---: | ---: | ---: |")
    for count in (2, 8, 32):
        for name, model in models(count):
            first, samples = seconds(model, 512), 512 * 1024 // count
            ns = min(seconds(model, samples) for _ in range(3)) / (100 * (samples + 256)) * 1e9
            print(f"| {name} | {count} | {first:.1f} | {ns:.1f} | {ns / count:.1f} |")


if __name__ == "__main__":
    logging.disable()  # these runs are too short to pass the checks
    with tempfile.TemporaryDirectory() as empty:
        os.environ["MODSIGN_CACHE"] = empty
        main()
