"""Maps of ionospheric convection from SuperDARN. Work that uses those data must carry SuperDARN's acknowledgement."""

import os
from collections.abc import Iterable
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._arrays import Array, Path, Times, axis, dataset, dates, flat, paths, restore, seconds
from ._calls import run, warn

__all__ = ["Convection", "Flow", "local_time"]


class Flow(NamedTuple):
    """Velocities in m/s and the potential in kV. `sigma_los` is the spread expected of a new measurement."""

    v_north: Array
    sigma_north: Array
    v_east: Array
    sigma_east: Array
    potential_kv: Array
    sigma_potential_kv: Array
    v_los: Array
    sigma_los: Array


def local_time(time: Times, mlon: ArrayLike) -> Array:
    """Magnetic local time in hours.

    >>> round(float(local_time("2015-03-01T17:16", 300.8)), 2)
    8.26
    """
    shape, (a, b) = flat(seconds(time), mlon)
    return restore(run(lambda call: _core.local_time(call, a, b)), shape)


class Convection:
    """The records of grid, map, fitacf or CSV files of one hemisphere, which start at `time`, and a model for them.

    `background` is a table's path, or the kV of two cells. Each method runs the filter through all records, so ask for
    many points at once. A pickle holds the paths, and reads them again when it is loaded.

    >>> Convection("20150301.north.grd.bz2").at("2015-03-01T03:00", 75, [0, 90]).v_east  # doctest: +SKIP
    """

    def __init__(
        self,
        files: Path | Iterable[Path],
        *,
        preset: Literal["learnt", "poster"] = "learnt",
        smooth: bool = False,
        background: Path | float | None = None,
        hardware: Path | Iterable[Path] = (),
        salvage: bool = False,
        threads: int = 0,
    ) -> None:
        if preset not in ("learnt", "poster"):
            raise ValueError(f"the preset is learnt or poster, not {preset!r}")
        pattern = (
            (os.path.abspath(background), None) if isinstance(background, str | os.PathLike) else (None, background)
        )
        names = tuple([os.path.abspath(path) for path in paths(group)] for group in (files, hardware))
        self.__setstate__(((names, (preset == "poster", smooth, salvage), pattern), threads))

    def __getstate__(self) -> tuple[Any, int]:
        return self._inputs, self.threads

    def __setstate__(self, state: tuple[Any, int]) -> None:
        self._inputs, self.threads = state
        self._native = run(lambda call: _core.Convection(call, *self._inputs), self.threads)
        spans, self.southern, notes = self._native.about()
        self._starts = np.array(spans)[:, 0]
        self.time = dates(self._starts)
        warn(notes)

    def at(self, time: Times, mlat: ArrayLike, mlon: ArrayLike, azimuth: ArrayLike = np.nan) -> Flow:
        """The flow at points, which broadcast. It is NaN in the other hemisphere, and ten minutes outside the run."""
        shape, columns = flat(seconds(time), mlat, mlon, azimuth)
        if np.any(abs(columns[1]) > 90):
            raise ValueError("a latitude is outside -90 to 90 degrees")
        rows = run(lambda call: self._native.at(call, np.column_stack(columns).ravel()), self.threads)
        return Flow(*(restore(column, shape) for column in rows.reshape(-1, 8).T))

    def grid(self, mlat: ArrayLike, mlon: ArrayLike) -> Any:
        """Every record at every pair: an xarray Dataset, or without xarray a dict."""
        a, b = axis("mlat", mlat), axis("mlon", mlon)
        flow = self.at(self._starts[:, None, None], a[:, None], b)._asdict()
        found = {
            name: (values, "kV" if "kv" in name else "m s-1") for name, values in flow.items() if "los" not in name
        }
        return dataset({"time": self.time, "mlat": a, "mlon": b}, found)

    def cross_polar_cap_potential(self) -> Any:
        """`cpcp_kv` and `sigma_cpcp_kv` of each record, in the same form."""
        drop, sigma = run(self._native.drops, self.threads).reshape(-1, 2).T
        return dataset({"time": self.time}, {"cpcp_kv": (drop, "kV"), "sigma_cpcp_kv": (sigma, "kV")})
