"""Is a result marked reliable right? Random one-variable models against quadrature."""

import sys

from random_models import MISS, sweep

MODELS, TIME = 300, 1e5


def main():
    table = sweep(range(MODELS), TIME)
    table["off"] = ~(table.pull <= MISS)
    print(
        f"| method | marked reliable | of those, off by over {MISS} errors | their median error | the rest, off |"
    )
    print("| --- | ---: | ---: | ---: | ---: |")
    for method, rows in table.groupby("method"):
        good, bad = rows[rows.reliable], rows[~rows.reliable]
        cells = (
            f"{len(good)} of {len(rows)}",
            good.off.sum(),
            f"{good.error.median():.1g}",
            f"{bad.off.sum()} of {len(bad)}",
        )
        print(f"| `{method}` |", " | ".join(map(str, cells)), "|")
    good = table[table.reliable]
    print(
        f"\nMarked reliable with an unbounded interval: {(good.error == float('inf')).sum()}. The largest pulls:"
    )
    print(good.nlargest(3, "pull").to_string(index=False))
    return int(good.groupby("method").off.mean().max() > 0.01)


if __name__ == "__main__":
    sys.exit(main())
