"""The modules against SciPy and against each other, and their manners."""

import multiprocessing
import pickle
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
import xarray
from scipy import special

from sphaera import cap, convection, gravity, harmonics, interpolate, kernels, laguerre, legendre, regularize, sampling


def field(lmax):
    cs = np.tril(np.random.default_rng(lmax).normal(size=(2, lmax + 1, lmax + 1)))
    cs[1, :, 0] = 0
    return cs


def ferrers(degree, order, theta):
    norm = np.sqrt(np.where(order > 0, 2, 1) * (2 * degree + 1) / special.poch(degree - order + 1, 2 * order))
    return (-1.0) ** order * norm * special.lpmv(order, degree, np.cos(theta))


def test_special_functions_broadcast_like_scipys():
    degree, order, theta = np.array([[[3.0]], [[13.276]]]), np.array([[0], [1], [3]]), np.linspace(0.1, 3, 5000)
    np.testing.assert_allclose(legendre.ferrers(degree, order, theta), ferrers(degree, order, theta), atol=1e-10)
    np.testing.assert_allclose(
        legendre.ferrers([4, 5.5], 2, theta[:9, None]), ferrers(np.array([4, 5.5]), 2, theta[:9, None])
    )
    for derivative in (1, 2):
        ends = [legendre.ferrers(5.5, 2, theta[:9] + step, derivative - 1) for step in (1e-6, -1e-6)]
        np.testing.assert_allclose(
            legendre.ferrers(5.5, 2, theta[:9], derivative), (ends[0] - ends[1]) / 2e-6, rtol=1e-6
        )
    k = np.arange(6)[:, None]
    np.testing.assert_allclose(
        laguerre.weighted(k, 0.5, theta), np.exp(-theta / 2) * special.eval_genlaguerre(k, 0.5, theta), atol=1e-13
    )
    np.testing.assert_allclose(
        cap.harmonics(0.3, 2, 0.1, 0.5)[5], ferrers(cap.degrees(0.3, 1, 2)[1], 1, 0.1) * np.sin(0.5)
    )


@pytest.mark.parametrize("dtype", ["u1", "i8", "f2", "f4", ">f8", "g", "?"])
def test_any_real_dtype_and_stride(dtype):
    theta = np.array([[0, 1, 1], [1, 0, 1]], dtype).T[::-1]
    np.testing.assert_allclose(legendre.ferrers(np.int8(2), 0.0, theta), ferrers(2, 0, theta.astype(float)))


def test_edges_and_errors():
    assert isinstance(legendre.ferrers(2, 1, 0.3), float) and legendre.ferrers(2, 1, []).shape == (0,)
    masked = np.ma.array([0.2, 0.3, np.nan, 0.4], mask=[0, 1, 0, 0])
    assert np.isnan(legendre.ferrers(2, 1, masked)).tolist() == [False, True, True, False]
    assert np.isnan(harmonics.evaluate(field(2), [np.nan, 0], 0)).tolist() == [True, False]
    for call, error, words in [
        (lambda: legendre.ferrers(2, 3, 0.3), ValueError, "order"),
        (lambda: legendre.ferrers(2, 0.5, 0.3), ValueError, "whole number"),
        (lambda: legendre.ferrers(2, 0, 1j), TypeError, "real"),
        (lambda: harmonics.GaussLegendre(-1), ValueError, "lmax"),
        (lambda: harmonics.GaussLegendre(10**6), ValueError, "limit"),
        (lambda: harmonics.GaussLegendre(3).analyze(np.zeros((3, 3))), ValueError, "shape"),
        (lambda: harmonics.evaluate(field(2), 91, 0), ValueError, "latitude"),
        (lambda: kernels.Kernel("gauss", 0.1), ValueError, "not a kernel"),
        (lambda: gravity.read("none.gfc"), FileNotFoundError, "none.gfc: cannot be opened"),
    ]:
        with pytest.raises(error, match=words):
            call()


def test_transforms_agree_with_the_sum_and_with_each_other():
    cs, plan = field(40), pickle.loads(pickle.dumps(harmonics.GaussLegendre(40, threads=2)))
    grid, (n, m), phi = plan.synthesize(np.asfortranarray(cs)), np.tril_indices(41), np.radians(plan.lon[5])
    terms = legendre.ferrers(n, m, np.radians(90 - plan.lat[3])) * (
        cs[0, n, m] * np.cos(m * phi) + cs[1, n, m] * np.sin(m * phi)
    )
    assert grid[3, 5] == pytest.approx(terms.sum(), rel=1e-12)
    np.testing.assert_allclose(plan.analyze(plan.label(np.asfortranarray(grid))), cs, atol=1e-12)
    np.testing.assert_allclose(harmonics.evaluate(cs, plan.lat[:, None], plan.lon), grid, atol=41e-10)
    xarray.testing.assert_allclose(harmonics.grid(cs, plan.lat, plan.lon), plan.label(grid))
    points = pickle.loads(pickle.dumps(sampling.Sampling(40)))
    np.testing.assert_allclose(points.analyze(harmonics.evaluate(cs, points.lat, points.lon)), cs, atol=1e-8)


def test_kernels_solvers_and_fields():
    kernel, (nodes, weights) = pickle.loads(pickle.dumps(kernels.Kernel("gaussian", "2000km"))), legendre.gauss(200)
    spectrum = [weights @ (kernel(np.arccos(nodes)) * special.eval_legendre(n, nodes)) for n in range(5)]
    np.testing.assert_allclose(kernel.spectrum(4), np.divide(spectrum, spectrum[0]))
    design, data = field(5)[0], np.arange(6)
    solution = regularize.solve(design, data, 2, [np.eye(6)], 0.5, covariance=True)
    np.testing.assert_allclose(solution.covariance, np.linalg.inv(design.T @ design / 4 + 0.5 * np.eye(6)), atol=1e-12)
    np.testing.assert_allclose(solution.coefficients, solution.covariance @ design.T @ data / 4)
    lat, lon = np.meshgrid(np.arange(-85, 86, 10), np.arange(0, 360, 15))
    fit = pickle.loads(pickle.dumps(interpolate.Interpolant(lat, lon, harmonics.evaluate(field(3), lat, lon), lmax=6)))
    xarray.testing.assert_allclose(
        fit.grid([3, 9], [1], sigma=True).value, harmonics.grid(field(3), [3, 9], [1]), atol=1e-3
    )


def test_gravity_and_convection_equal_the_commands(folder, command):
    def column(line, name):
        return np.genfromtxt(command(line).splitlines(), delimiter=",", names=True)[name]

    months = [folder / f"m_2019-0{month}.csv" for month in (1, 2)]
    for index, path in enumerate(months):
        path.write_text(f"n,m,c,s\n0,0,1,0\n2,0,-4.84e-4,0\n2,1,0,0\n2,2,{index}e-9,0\n")
    (folder / "at.csv").write_text("time,lat,lon,mlat,mlon\n2015-03-01,30,10,72,5\n")
    (folder / "v.csv").write_text("time,radar,mlat,mlon,azimuth_deg,velocity,sigma\n2015-03-01,5,70,0,0,90,30\n")
    with pytest.warns(UserWarning, match="GM|tide"):
        earth = pickle.loads(pickle.dumps(gravity.read(months[1])))
        water = gravity.grace(months, filter=kernels.Kernel("bspline", "600km"))
    assert earth.geoid_grid([30], [10]).item() == pytest.approx(column("sphaera geoid m_2019-02.csv --at at.csv", "N"))
    line = "sphaera grace m_2019-01.csv m_2019-02.csv --minus mean --filter bspline:600km --at at.csv"
    np.testing.assert_allclose(water.grid([30], [10])[:, 0, 0], column(line, "ewh_m"))
    maps = pickle.loads(pickle.dumps(convection.Convection(folder / "v.csv")))
    assert maps.grid([72], [5]).v_east.item() == pytest.approx(column("sphaera convection v.csv --at at.csv", "v_east"))
    assert maps.cross_polar_cap_potential().cpcp_kv.item() == pytest.approx(
        column("sphaera convection v.csv", "cpcp_kv")
    )


def test_other_threads_run_during_a_call():
    worker = threading.Thread(target=legendre.ferrers, args=(4000.5, 2, np.full(200_000, 0.5)), kwargs={"threads": 1})
    turns = 0
    worker.start()
    while worker.is_alive():
        time.sleep(1e-4)
        turns += 1
    assert turns > 50


def test_ctrl_c_stops_a_call_of_many_minutes():
    # A shell's background job hands down an ignored SIGINT, and Python then installs no handler.
    script = (
        "import signal, sphaera, numpy; signal.signal(signal.SIGINT, signal.default_int_handler); "
        "x = numpy.full(10**7, 0.5); print(flush=True); sphaera.laguerre.weighted(50000, 0, x)"
    )
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as child:
        try:
            child.stdout.readline()
            time.sleep(0.5)
            child.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in child.communicate(timeout=30)[1]
        finally:
            child.kill()


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_child_gets_threads_of_its_own():
    plan = harmonics.GaussLegendre(100)
    grid = plan.synthesize(field(100))
    with multiprocessing.get_context("fork").Pool(1) as pool:
        np.testing.assert_array_equal(pool.apply_async(plan.synthesize, [field(100)]).get(60), grid)
