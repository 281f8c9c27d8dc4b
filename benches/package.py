"""The Python package against SciPy and ducc0, and two Dask workers against one. Install the package first."""

from common import best

# isort: split
import tempfile
from functools import partial
from pathlib import Path

import ducc0
import numpy as np
from distributed import Client, LocalCluster
from scipy import special

import sphaera


def functions() -> None:
    theta = 1.5 * (np.arange(200_000) + 0.5) / 200_000
    for degree in (13.276, 100.7):
        peer = best(5, partial(special.lpmv, 2, degree, np.cos(theta)))[0]
        seconds = best(30, partial(sphaera.legendre.ferrers, degree, 2, theta, threads=1))[0]
        print(f"ferrers, degree {degree}: {1e3 * seconds:.1f} ms, {peer / seconds:.1f}x lpmv")


def transforms(lmax: int) -> None:
    cs = np.tril(np.random.default_rng(0).normal(size=(2, lmax + 1, lmax + 1)))
    plan, (order, degree) = sphaera.harmonics.GaussLegendre(lmax, threads=1), np.triu_indices(lmax + 1)
    alm, grid = (cs[0, degree, order] + 1j * cs[1, degree, order])[None], np.zeros((1, lmax + 1, plan.nlon))
    back = alm.copy()

    def with_ducc() -> None:
        ducc0.sht.synthesis_2d(alm=alm, map=grid, lmax=lmax, spin=0, geometry="GL", nthreads=1)
        ducc0.sht.analysis_2d(map=grid, alm=back, lmax=lmax, spin=0, geometry="GL", nthreads=1)

    runs = max(2, 30_000 // lmax // (1 + lmax // 256))
    turns = [(best(runs, lambda: plan.analyze(plan.synthesize(cs)))[0], best(runs, with_ducc)[0]) for _ in range(3)]
    seconds, peer = np.min(turns, axis=0)
    print(f"transforms, lmax {lmax}: {1e3 * seconds:.1f} ms, {seconds / peer:.2f} of the time of ducc0")


def archive(folder: Path) -> None:
    paths, seconds = [folder / f"{index}.h5" for index in range(4)], {1: np.inf, 2: np.inf}
    for path in paths:
        sphaera.amisr.simulate(path, records=96)
    for turn, workers in enumerate((1, 2, 1, 2)):
        cluster = LocalCluster(n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
        with cluster, Client(cluster) as client:
            work = partial(sphaera.amisr.fit_archive, paths, folder / str(turn), client)
            seconds[workers] = min(seconds[workers], best(1, work)[0])
    size = sum(path.stat().st_size for path in (folder / "1").iterdir()) / 384
    print(f"archive: {seconds[1] / 384:.3f} s and {size / 1e3:.0f} kB a record")
    print(f"two workers: {seconds[1] / seconds[2]:.2f}x one")


def main() -> None:
    functions()
    for lmax in (255, 1023, 2047):
        transforms(lmax)
    with tempfile.TemporaryDirectory() as folder:
        archive(Path(folder))


if __name__ == "__main__":
    main()
