"""Other programs open what the commands write, and the documented formulas give the same numbers."""

import io
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray

ROOT = Path(__file__).parent.parent
PROGRAMS = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")) / "debug"
POINTS = "time_unix,lat,lon,alt_km\n1705341630,75.5,-94,300\n1705341630,75.1,-96,210\n1705341630,76.4,-90,480\n"


def run(folder, *command):
    return subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True).stdout


def amisr_fit(folder, arguments):
    return run(folder, PROGRAMS / "amisr-fit", *arguments.split())


def table(text):
    return np.loadtxt(io.StringIO(text), delimiter=",", skiprows=1)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    amisr_fit(folder, "demo -o . --records 1")
    (folder / "points.csv").write_text(POINTS)
    return folder


@pytest.mark.parametrize(
    "options",
    [
        "--param ne",
        "--param te",
        "--param frac_O",
        "--param colfreq_O",
        "--model memo --lmax 4",
        "--model gaussians --nodes 4",
        "--model memo --lmax 4 --penalty full-curvature",
    ],
)
def test_h5py_and_scipy_reproduce_a_fit(folder, options):
    amisr_fit(folder, f"fit radar.h5 -o other.h5 {options}")
    ours = table(amisr_fit(folder, "eval other.h5 --at points.csv --sigma"))
    theirs = table(run(folder, sys.executable, ROOT / "docs/evaluate_fit.py", "other.h5", "points.csv"))
    np.testing.assert_allclose(ours[:, 4], theirs[:, 4], rtol=1e-9, equal_nan=False)
    np.testing.assert_allclose(ours[:, 5], theirs[:, 5], rtol=2e-3, equal_nan=False)


@pytest.mark.parametrize("engine", ["netcdf4", "h5netcdf"])
def test_xarray_opens_a_grid(folder, engine):
    amisr_fit(folder, "grid fit.h5 --lat 70:76:0.5 --lon -96:-90:2 --alt 200:300:50 --gradient -o grid.nc")
    with xarray.open_dataset(folder / "grid.nc", engine=engine) as grid:
        assert grid.value.dims == ("time", "alt", "lat", "lon")
        assert grid.time[0] == np.datetime64("2024-01-15T18:00:30") and grid.d_up.units == "m-3 m-1"
        want = table(amisr_fit(folder, "eval fit.h5 --at points.csv"))[0, 4]
        assert grid.value.sel(lat=75.5, lon=-94, alt=300).item() == pytest.approx(want, rel=1e-12)
        assert grid.value.sel(lat=70).isnull().all()
