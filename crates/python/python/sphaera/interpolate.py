"""Smooth fits of scattered data on the sphere."""

from typing import Any, Literal

from numpy.typing import ArrayLike

from . import _core
from ._arrays import Angle, Array, axis, dataset, flat, radians, restore
from ._calls import count, run
from .regularize import Smoothing, _rule

__all__ = ["Interpolant"]


class Interpolant:
    """A field through noisy stations. What is left unset is chosen from them, and `summary` says what was.

    Rows with a NaN are left out. `exponent` goes with the harmonic method; `covariance`, a kernel's name, and `range`
    with collocation. A pickle holds the stations, and is fitted again when it is loaded.

    >>> import numpy as np
    >>> lat, lon = np.meshgrid(np.arange(-80, 81, 20), np.arange(0, 360, 30))
    >>> fit = Interpolant(lat, lon, np.sin(np.radians(lat)), lmax=8)
    >>> round(float(fit(30, 15)), 2)
    0.5
    """

    def __init__(
        self,
        lat: ArrayLike,
        lon: ArrayLike,
        values: ArrayLike,
        sigma: ArrayLike | None = None,
        *,
        method: Literal["harmonic", "fixed-point", "collocation"] = "harmonic",
        lmax: int | None = None,
        exponent: float | None = None,
        smoothing: Smoothing = "likelihood",
        covariance: str | None = None,
        range: Angle | None = None,
        threads: int = 0,
    ) -> None:
        a, b, c, d = (row.copy() for row in flat(lat, lon, values, 1 if sigma is None else sigma)[1])
        numbers = None if lmax is None else count("lmax", lmax), exponent, None if range is None else radians(range)
        self.__setstate__(
            (((a, b, c, None if sigma is None else d), (method, _rule(smoothing), covariance), numbers), threads)
        )

    def __getstate__(self) -> tuple[Any, int]:
        return self._inputs, self.threads

    def __setstate__(self, state: tuple[Any, int]) -> None:
        self._inputs, self.threads = state
        self._native = run(lambda call: _core.Interpolant(call, *self._inputs), self.threads)
        self.summary = self._native.summary()

    def _at(self, lat: ArrayLike, lon: ArrayLike, sigma: bool) -> Array:
        shape, (a, b) = flat(lat, lon)
        return restore(run(lambda call: self._native.at(call, a, b, sigma), self.threads), shape)

    def __call__(self, lat: ArrayLike, lon: ArrayLike) -> Array:
        """The values."""
        return self._at(lat, lon, False)

    def sigma(self, lat: ArrayLike, lon: ArrayLike) -> Array:
        """The field's standard deviation, without the noise of a new measurement."""
        return self._at(lat, lon, True)

    def grid(self, lat: ArrayLike, lon: ArrayLike, sigma: bool = False) -> Any:
        """`value`, and `sigma` if wanted, at every pair: an xarray Dataset, or without xarray a dict."""
        a, b = axis("lat", lat), axis("lon", lon)
        names = ["value", "sigma"] if sigma else ["value"]
        return dataset({"lat": a, "lon": b}, {name: (self._at(a[:, None], b, name == "sigma"), "") for name in names})

    def coefficients(self, lmax: int) -> Array:
        """The spherical-harmonic coefficients up to a degree."""
        return run(lambda call: self._native.coefficients(call, count("lmax", lmax)), self.threads)
