"""Evaluates an amisr-fit file with h5py and SciPy alone, as file-formats.md describes it.

    python evaluate_fit.py FIT.h5 POINTS.csv

POINTS.csv starts with the columns time_unix, lat, lon, alt_km. Prints them with value and sigma.
It is written to be read: it is slow, and it makes no test of the measured volume.
"""

import sys

import h5py
import numpy as np
from numpy.typing import NDArray
from scipy import special

Array = NDArray[np.float64]
EARTH_RADIUS = 6_371_200.0


def ferrers(degree: float, order: int, theta: Array) -> Array:
    """The 4π-normalised Legendre function, without the Condon–Shortley phase."""
    ratio = np.exp(special.gammaln(degree - order + 1) - special.gammaln(degree + order + 1))
    norm = np.sqrt((2 if order else 1) * (2 * degree + 1) * ratio)
    return np.asarray((-1) ** order * norm * special.lpmv(order, degree, np.cos(theta)))


def harmonics(source: h5py.Group, theta: Array, phi: Array) -> Array:
    """One column for each mode."""
    columns = [
        scale * ferrers(degree, int(abs(m)), theta) * (np.sin(-m * phi) if m < 0 else np.cos(m * phi))
        for _, m, degree, scale in source["modes"]
    ]
    return np.stack(columns, axis=-1)


def radial(source: h5py.Group, radius: Array) -> Array:
    """One column for each radial function."""
    z = np.maximum((radius - source.attrs["radial_origin"]) / source.attrs["radial_scale"], 0)[:, None]
    return np.asarray(np.exp(-z / 2) * special.eval_laguerre(np.arange(len(source["rotation"])), z))


def basis(source: h5py.Group, lat: Array, lon: Array, altitude: Array) -> Array:
    """B[point, k, j], for radians and metres."""
    lat0, turn = source.attrs["centre_latitude"], lon - source.attrs["centre_longitude"]
    east = np.cos(lat) * np.sin(turn)
    north = np.cos(lat0) * np.sin(lat) - np.sin(lat0) * np.cos(lat) * np.cos(turn)
    up = np.sin(lat0) * np.sin(lat) + np.cos(lat0) * np.cos(lat) * np.cos(turn)
    theta = np.minimum(np.arctan2(np.hypot(east, north), up), source.attrs["reach"])
    angular = harmonics(source, theta, np.arctan2(north, east))
    return radial(source, EARTH_RADIUS + altitude)[:, :, None] * angular[:, None, :]


def profile(shape: str, parameters: Array, floor: float, altitude: Array) -> Array:
    """The profile before its link."""
    a, b, h, c = parameters
    held = np.maximum(altitude, floor)
    if shape == "chapman":
        x = (altitude - b) / h
        return np.asarray(np.log(a * np.exp((1 - x - np.exp(-x)) / 2) + c))
    if shape == "asinh":
        return np.asarray(np.log(c + a * (np.arcsinh((held - b) / h) - np.arcsinh((floor - b) / h))))
    if shape == "transition":
        return np.asarray(c + a * np.tanh((altitude - b) / h))
    return np.asarray(np.log(a * np.exp((floor - held) / b) + c * np.exp((floor - held) / h)))


def memo_penalty(source: h5py.Group, name: str) -> Array:
    """One of the memo's matrices, by quadrature over the cap from the radial origin to the ceiling."""
    x, w = np.polynomial.legendre.leggauss(80)
    low, cap = source.attrs["radial_origin"], source.attrs["cap"]
    ceiling = source.attrs.get("ceiling", source["gates"][:, 3].max())
    high = min(EARTH_RADIUS + ceiling, low + 80 * source.attrs["radial_scale"])
    r, theta = low + (high - low) * (x + 1) / 2, cap * (x + 1) / 2
    phi = np.linspace(0, 2 * np.pi, 80, endpoint=False)
    angular = harmonics(source, *(grid.ravel() for grid in np.meshgrid(theta, phi, indexing="ij")))
    area = np.repeat(w * np.sin(theta) * cap / 2, len(phi)) * 2 * np.pi / len(phi)
    value, degree = radial(source, r)[:, :, None], source["modes"][:, 2]
    part = value * (np.ones_like(degree) if name == "zeroth-order" else -degree * (degree + 1) / r[:, None, None] ** 2)
    if name == "full-curvature":
        above, below = radial(source, r + 30)[:, :, None], radial(source, r - 30)[:, :, None]
        part = part + (above - 2 * value + below) / 30**2 + (above - below) / (30 * r[:, None, None])
    overlap = angular.T @ (area[:, None] * angular)
    matrix = np.einsum("r,rki,rlj,ij->kilj", w * r**2 * (high - low) / 2, part, part, overlap)
    return np.asarray(matrix.reshape(part[0].size, -1))


def gaussians(fit: h5py.File, source: h5py.Group, record: int, points: Array) -> tuple[Array, Array]:
    """Values and sigmas of the model of Gaussians."""
    centres, width = source["gaussians"][:, :3], source["gaussians"][0, 3]

    def rows(lat: Array, lon: Array, altitude: Array) -> Array:
        squared = 0.00669437999014132
        normal = 6_378_137 / np.sqrt(1 - squared * np.sin(lat) ** 2)
        axial, z = (normal + altitude) * np.cos(lat), (normal * (1 - squared) + altitude) * np.sin(lat)
        places = np.c_[axial * np.cos(lon), axial * np.sin(lon), z]
        return np.asarray(np.exp(-(((places[:, None] - centres) / width) ** 2).sum(-1)))

    here, design = rows(*points.T), rows(*source["gates"][:, 1:].T)
    precision = design.T @ (source["weights"][record].astype(float)[:, None] * design)
    s = (((centres[:, None] - centres) / width) ** 2).sum(-1)
    for weight, name in zip(source["smoothing"][record], fit.attrs["penalties"].decode().split(","), strict=False):
        overlap = (np.pi * width**2 / 2) ** 1.5 * np.exp(-s / 2)
        precision += weight * overlap * (1 if name == "zeroth-order" else (s * s - 10 * s + 15) / width**4)
    return here @ source["coefficients"][record, 0], np.sqrt((here * np.linalg.solve(precision, here.T).T).sum(1))


def evaluate(fit: h5py.File, source: h5py.Group, record: int, points: Array) -> tuple[Array, Array]:
    """Values and sigmas at rows of latitude, longitude (radians) and altitude (metres)."""
    if fit.attrs["model"] == b"gaussians":
        return gaussians(fit, source, record, points)
    here, gates = basis(source, *points.T), basis(source, *source["gates"][:, 1:].T)
    total = np.einsum("pkj,kj->p", here, source["coefficients"][record])
    rows, design = (np.einsum("pkj,kr->prj", b, source["rotation"]).reshape(len(b), -1) for b in (here, gates))
    weights = source["weights"][record].astype(float)
    if fit.attrs["model"] == b"memo":
        names = fit.attrs["penalties"].decode().split(",")
        pairs = zip(source["smoothing"][record], names, strict=False)
        prior = sum(weight * memo_penalty(source, name) for weight, name in pairs)
        value, slope = total, np.ones_like(total)
    else:
        spread = np.sqrt(source["prior_variances"][record].astype(float).ravel())
        rows, design, prior = rows * spread, design * spread, np.eye(len(spread))
        shape, floor = fit.attrs["profile"].decode(), source.attrs["radial_origin"] - EARTH_RADIUS
        total += profile(shape, source["profile"][record], floor, points[:, 2])
        value = special.expit(total) if shape == "transition" else np.exp(total)
        slope = value * (1 - value) if shape == "transition" else value
    precision = design.T @ (weights[:, None] * design) + prior
    variance = (rows * np.linalg.solve(precision, rows.T).T).sum(1) + source["unresolved"][record] ** 2
    return value, slope * np.sqrt(variance)


def main(fit_path: str, points_path: str) -> None:
    table = np.loadtxt(points_path, delimiter=",", skiprows=1, usecols=range(4), ndmin=2)
    points = np.c_[np.radians(table[:, 1:3]), table[:, 3] * 1e3]
    results = np.full((len(table), 2), np.nan)
    with h5py.File(fit_path) as fit:
        for source in fit.values():
            for record, (start, end) in enumerate(source["time"]):
                covered = (start <= table[:, 0]) & (table[:, 0] < end)
                if covered.any() and source["status"][record] == b"ok":
                    results[covered] = np.transpose(evaluate(fit, source, record, points[covered]))
    print("time_unix,lat,lon,alt_km,value,sigma")
    for row in np.c_[table, results]:
        print(",".join(repr(float(number)) for number in row))


if __name__ == "__main__":
    main(*sys.argv[1:])
