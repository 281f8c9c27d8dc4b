"""The Legendre crate against SciPy and SHTOOLS, on one thread.

python benches/legendre.py
"""

from common import best, build, ours

# isort: split
from functools import partial

import numpy as np
import pyshtools
from scipy import special


def report(name: str, peer: str, mine: dict[str, float], seconds: float, check: float) -> None:
    difference = abs(mine["check"] / check - 1)
    print(
        f"{name}: {mine['seconds'] * 1e3:.2f} ms, {seconds / mine['seconds']:.1f}x {peer}; differ by {difference:.0e}"
    )


def main() -> None:
    build()
    count = 200_000
    cosines = np.cos(1.5 * (np.arange(count) + 0.5) / count)
    for degree in (13.276, 100.7):
        seconds, values = best(5, partial(special.lpmv, 2, degree, cosines))
        norm = np.sqrt(2 * (2 * degree + 1) / special.poch(degree - 1, 4))
        report(f"degree {degree}", "lpmv", ours("ferrers", degree, 2, count), seconds, norm * abs(values).sum())
    for top in (360, 2190):
        seconds, values = best(9, partial(pyshtools.legendre.PlmBar, top, np.cos(1.0)))
        report(f"table to {top}", "PlmBar", ours("table", top), seconds, abs(values).sum())
    seconds, (nodes, weights) = best(2, partial(special.roots_legendre, 10_000))
    report("rule of 10 000", "roots_legendre", ours("rule", 10_000), seconds, weights @ np.cos(1000 * nodes) ** 2)


if __name__ == "__main__":
    main()
