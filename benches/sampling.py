"""Analysis on the 1-3-5 points against a dense LU, and its growth and accuracy. `--large` goes on to degree 1024."""

from common import best, build, ours

# isort: split
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from pyshtools.legendre import PlmBar
from scipy.linalg import lu_factor, lu_solve


def run(folder: Path, degree: int, rings: str = "stable") -> dict[str, Any]:
    np.random.default_rng(degree).normal(size=(degree + 1) ** 2).tofile(folder / "flat")
    return ours("sampling", folder, rings, 3)


def dense(folder: Path, degree: int) -> None:
    seconds = min(run(folder, degree)["first"] for _ in range(5))
    lat, lon = np.fromfile(folder / "points").reshape(-1, 2).T
    n, m = np.array([(n, m) for n in range(degree + 1) for m in range(-n, n + 1)]).T
    matrix = np.array([PlmBar(degree, z) for z in np.sin(lat)])[:, n * (n + 1) // 2 + abs(m)]
    matrix *= np.where(m < 0, np.sin(np.outer(lon, -m)), np.cos(np.outer(lon, m)))
    samples = np.fromfile(folder / "samples")
    peer, solution = best(2, lambda: lu_solve(lu_factor(matrix, check_finite=False), samples))
    error = abs(solution - np.fromfile(folder / "flat")).max()
    print(f"degree {degree}: {1e3 * seconds:.1f} ms, {peer / seconds:.0f}x a dense LU, whose error is {error:.0e}")


def main() -> None:
    build()
    with tempfile.TemporaryDirectory() as name:
        dense(Path(name), 60)
        stable = [36, 90, 180, 360] + [720, 1024] * ("--large" in sys.argv)
        for rings, degrees in (("published", [36, 64, 96, 120]), ("stable", stable)):
            for degree in degrees:
                result = run(Path(name), degree, rings)
                print(
                    f"{rings} {degree}: set-up and analysis {result['first']:.3f} s, again {result['seconds']:.5f} s, "
                    f"{result['peak_mb']:.0f} MB, round trip {result['round_trip']:.1e}"
                )


if __name__ == "__main__":
    main()
