"""A C4-Wendland spectrum to degree 3000: the default against the published recurrence in MPFR at 32 digits.

python benches/kernels.py        (building MPFR needs m4)
"""

from common import build, ours


def main() -> None:
    build("--features", "sphaera-benches/rug")
    run = ours("wendland")
    for name in ("auto", "published"):
        print(f"{name}: {run[name + '_seconds'] * 1e3:.2f} ms, at least {run[name + '_digits']:.1f} correct digits")
    print(f"auto is {run['published_seconds'] / run['auto_seconds']:.1f}x as fast")


if __name__ == "__main__":
    main()
