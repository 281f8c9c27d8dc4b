"""Spherical-harmonic transforms."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._arrays import Array, Path, Times, axis, flat, labelled, restore, seconds, shaped
from ._calls import count, run, warn

__all__ = ["GaussLegendre", "evaluate", "grid", "read"]


class GaussLegendre:
    """A plan for lmax + 1 rings from north to south, at `lat`, and `nlon` ≥ 2 lmax + 1 longitudes from 0, at `lon`.

    >>> plan = GaussLegendre(2)
    >>> cs = np.zeros((2, 3, 3))
    >>> cs[0, 1, 0] = 1
    >>> bool(np.allclose(plan.synthesize(cs)[:, 0], np.sqrt(3) * np.sin(np.radians(plan.lat))))
    True
    """

    def __init__(self, lmax: int, threads: int = 0, *, nlon: int | None = None) -> None:
        self.lmax, self.threads, nlon = count("lmax", lmax), threads, nlon if nlon is None else count("nlon", nlon)
        self._steps = self.lmax**3 / 4
        self._native = run(lambda call: _core.GaussLegendre(call, self.lmax, nlon), threads, self._steps)
        colatitudes, self.nlon = self._native.axes()
        self.nlat = len(colatitudes)
        self.lat: Array = 90 - np.degrees(colatitudes)
        self.lon: Array = axis("lon", np.arange(self.nlon) * (360 / self.nlon))

    def __getstate__(self) -> dict[str, int]:
        return {"lmax": self.lmax, "threads": self.threads, "nlon": self.nlon}

    def __setstate__(self, state: dict[str, int]) -> None:
        GaussLegendre.__init__(self, **state)

    def __repr__(self) -> str:
        return f"GaussLegendre({self.lmax}, threads={self.threads}, nlon={self.nlon})"

    def synthesize(self, cs: ArrayLike) -> Array:
        """The values, as a plain array; `label` adds its axes. Coefficients may stop below lmax."""
        field, values = shaped("cs", cs, 3), np.empty((self.nlat, self.nlon))
        run(lambda call: self._native.synthesize(call, field, values), self.threads, self._steps)
        return values

    def analyze(self, grid: ArrayLike) -> Array:
        """The coefficients, which are exact for a field of degree lmax."""
        values, cs = shaped("the grid", grid, 2), np.empty((2, self.lmax + 1, self.lmax + 1))
        run(lambda call: self._native.analyze(call, values, cs), self.threads, self._steps)
        return cs

    def label(self, grid: ArrayLike) -> Any:
        """The same values as an xarray DataArray, if xarray is installed."""
        return labelled({"lat": self.lat, "lon": self.lon}, "value", shaped("the grid", grid, 2))


def evaluate(cs: ArrayLike, lat: ArrayLike, lon: ArrayLike, threads: int = 0) -> Array:
    """The values at scattered points, to 1e-10 of the field's RMS. `lat` and `lon` broadcast.

    >>> evaluate([[[0, 0], [1, 0]], [[0, 0], [0, 0]]], [90, 30], 0) ** 2
    array([3.  , 0.75])
    """
    field, (shape, (a, b)) = shaped("cs", cs, 3), flat(lat, lon)
    return restore(
        run(lambda call: _core.evaluate(call, field, a, b), threads, field.shape[1] ** 3 + 500 * a.size), shape
    )


def grid(cs: ArrayLike, lat: ArrayLike, lon: ArrayLike, threads: int = 0) -> Any:
    """The values at every pair of these latitudes and longitudes, as an xarray DataArray if xarray is installed.

    >>> grid(np.ones((2, 3, 3)), [-30, 0, 30], np.arange(0, 360, 90)).shape
    (3, 4)
    """
    field, a, b = shaped("cs", cs, 3), axis("lat", lat), axis("lon", lon)
    return labelled({"lat": a, "lon": b}, "value", run(lambda call: _core.evaluate_grid(call, field, a, b), threads))


def read(path: Path, epoch: Times | None = None, lmax: int | None = None) -> Array:
    """The coefficients of a GRACE, ICGEM or SHC file, or of a table of n, m, c and s."""
    moment, top = None if epoch is None else float(seconds(epoch)), None if lmax is None else count("lmax", lmax)
    cs, _, notes = run(lambda call: _core.read_model(call, path, moment, top, False))
    warn(notes)
    return cs
