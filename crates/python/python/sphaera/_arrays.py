"""From what users pass to what Rust takes, and from its results to labelled grids."""

import os
from collections.abc import Iterable, Mapping
from datetime import datetime, timezone
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core

Array = NDArray[np.float64]
Angle = float | str
Path = str | os.PathLike[str]
Times = datetime | Iterable[datetime] | ArrayLike


def real(values: ArrayLike) -> Array:
    """Doubles, with no copy if they are that already. What is masked becomes NaN."""
    array = np.asanyarray(values)
    if array.dtype.kind not in "biufO":
        raise TypeError(f"real numbers are needed, not {array.dtype}")
    if isinstance(array, np.ma.MaskedArray):
        array = np.where(np.ma.getmaskarray(array), np.nan, array.data)
    array = np.asarray(array, dtype=np.float64)
    return array if array.flags.aligned else array.copy()


def shaped(name: str, values: ArrayLike, axes: int) -> Array:
    array = real(values)
    if array.ndim != axes:
        raise ValueError(f"{name} must have {axes} axes, not the shape {array.shape}")
    return array


def flat(*arguments: ArrayLike) -> tuple[tuple[int, ...], list[Array]]:
    """The shape that the arguments broadcast to, and each as a contiguous row of that size."""
    arrays = [real(argument) for argument in arguments]
    shape = np.broadcast_shapes(*(array.shape for array in arrays))
    return shape, [(array if array.shape == shape else np.broadcast_to(array, shape)).ravel() for array in arrays]


def parameters(first: ArrayLike, second: ArrayLike, x: ArrayLike) -> tuple[tuple[int, ...], list[Array]]:
    """The same for a special function, whose two parameters stay single if both are."""
    a, b = real(first), real(second)
    if a.ndim == b.ndim == 0:
        shape, rows = flat(x)
        return shape, [a.ravel(), b.ravel(), *rows]
    return flat(a, b, x)


def restore(values: Array, shape: tuple[int, ...]) -> Array:
    """That shape again; a NumPy scalar for no axes."""
    return values.reshape(shape)[()]


def radians(angle: Angle) -> float:
    return _core.radians(angle) if isinstance(angle, str) else float(angle)


def seconds(times: Times) -> Array:
    """Seconds since 1970. A datetime without a zone is UTC."""

    def one(time: Any) -> float:
        if isinstance(time, datetime):
            return (time if time.tzinfo else time.replace(tzinfo=timezone.utc)).timestamp()
        return _core.seconds(time) if isinstance(time, str) else float(time)

    array = np.asanyarray(times)
    if array.dtype.kind == "M":
        return real((array - np.datetime64(0, "s")) / np.timedelta64(1, "s"))
    return real([one(time) for time in array.flat]).reshape(array.shape) if array.dtype.kind in "OU" else real(array)


def dates(times: ArrayLike) -> NDArray[np.datetime64]:
    return np.round(1e6 * real(times)).astype("datetime64[us]").astype("datetime64[ns]")


def paths(files: Path | Iterable[Path]) -> list[str]:
    return [os.fspath(file) for file in ([files] if isinstance(files, str | os.PathLike) else files)]


def axis(name: str, values: ArrayLike) -> Array:
    return shaped(name, np.atleast_1d(real(values)), 1).ravel()


UNITS = {"lat": "degrees_north", "lon": "degrees_east", "mlat": "degree", "mlon": "degree", "alt": "km"}


def dataset(axes: Mapping[str, NDArray[Any]], variables: Mapping[str, tuple[Array, str]]) -> Any:
    """Values and their units over these axes: an xarray Dataset, or without xarray a dict of arrays."""
    shape = [len(values) for values in axes.values()]
    try:
        import xarray
    except ImportError:
        return {**axes, **{name: values.reshape(shape) for name, (values, _) in variables.items()}}
    return xarray.Dataset(
        {
            name: (list(axes), values.reshape(shape), {"units": unit} if unit else {})
            for name, (values, unit) in variables.items()
        },
        {name: (name, values, {"units": UNITS[name]} if name in UNITS else {}) for name, values in axes.items()},
    )


def labelled(axes: Mapping[str, NDArray[Any]], name: str, values: Array, unit: str = "") -> Any:
    """One variable: an xarray DataArray, or without xarray a plain array."""
    return dataset(axes, {name: (values, unit)})[name]
