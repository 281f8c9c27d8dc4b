"""What the benchmark scripts share. Import it before NumPy, so that the peers run on one thread."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"

ROOT = Path(__file__).resolve().parent.parent
PROGRAMS = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")) / "release"
Result = TypeVar("Result")


def build(*options: str) -> None:
    subprocess.run(["cargo", "build", "--quiet", "--release", "--workspace", *options], cwd=ROOT, check=True)


def shared(name: str) -> Path:
    """A file in the folder of outside data."""
    if "SPHAERA_SHARED" not in os.environ:
        sys.exit("set SPHAERA_SHARED to the folder of outside data")
    return Path(os.environ["SPHAERA_SHARED"]) / name


def measure(*command: object) -> dict[str, Any]:
    """Runs a program that prints JSON, and adds its wall time and peak memory."""
    # Linux counts what a process held before `exec` as its own, so a small parent starts it, not this one.
    parent = (
        "import resource, subprocess, sys, time; start = time.perf_counter(); "
        "subprocess.run(sys.argv[1:], check=True); "
        "print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    output = subprocess.check_output([sys.executable, "-S", "-c", parent, *map(str, command)], text=True)
    body, figures = output.rstrip().rsplit("\n", 1)
    wall, kilobytes = map(float, figures.split())
    return {**json.loads(body), "wall": wall, "peak_mb": kilobytes / 1024}


def ours(*job: object, threads: int = 1) -> dict[str, Any]:
    """Runs a job of the Rust side."""
    return measure(PROGRAMS / "sphaera-bench", threads, *job)


def best(runs: int, work: Callable[[], Result]) -> tuple[float, Result]:
    """The least time of several runs, and the last result."""
    least = float("inf")
    for _ in range(runs):
        start = time.perf_counter()
        result = work()
        least = min(least, time.perf_counter() - start)
    return least, result
