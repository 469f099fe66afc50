"""Sets of points on the globe, as `windgrid.conventions.sphere.cartesian` gives them."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from windgrid.conventions.sphere import EARTH_RADIUS_KM, wrap_longitude


def lon_lat(points: NDArray) -> tuple[NDArray, NDArray]:
    """The longitude and latitude under each point."""
    x, y, z = np.moveaxis(points, -1, 0)
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def nearest_km(points: NDArray, others: NDArray) -> NDArray:
    """The distance on the ground from each of ``points`` to the nearest of ``others``."""
    # Unbalanced, loose cells answer queries from far away many times faster.
    chords = KDTree(others, balanced_tree=False, compact_nodes=False).query(points)[0]
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(chords / (2 * EARTH_RADIUS_KM), 1))


def distinct(points: NDArray) -> NDArray:
    """The points, counting those at one place (to about 10 m) once."""
    return np.unique(points.round(2), axis=0)


def spacing_km(points: NDArray) -> NDArray:
    """The distance from each `distinct` place to the next."""
    places = distinct(points)
    return KDTree(places).query(places, k=2)[0][:, 1]


def tangent_axes(points: NDArray) -> NDArray:
    """Unit vectors east, north and up at the middle of ``points``, as rows."""
    east, north = np.radians(lon_lat(points.mean(axis=0)))
    up = np.array([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])
    along = np.array([-np.sin(east), np.cos(east), 0])
    return np.array([along, np.cross(up, along), up])


def clusters(points: NDArray, most: int) -> Iterator[NDArray[np.intp]]:
    """The indices of compact groups of at most ``most`` points, found by halving the longest side."""
    pending = [np.arange(len(points))]
    while pending:
        group = pending.pop()
        if len(group) <= most:
            yield group
            continue
        members = points[group]
        side = np.ptp(members[:: 1 + len(group) // 4096], axis=0).argmax()
        order = np.argpartition(members[:, side], len(group) // 2)
        pending += np.split(group[order], [len(group) // 2])


def thinned(values: NDArray, most: int) -> NDArray:
    """At most ``most`` evenly spaced rows and columns, the outer ones among them."""
    picks = [np.linspace(0, n - 1, min(n, most)).round().astype(int) for n in values.shape[:2]]
    return values[np.ix_(*picks)]


def longitude_range(lon: NDArray) -> tuple[float, float]:
    """The west and east ends of the shortest range that holds every longitude. East may pass 180.

    >>> longitude_range(np.array([178.0, -179.0, 175.0])), longitude_range(np.array([350.0, 5.0]))
    ((175.0, 181.0), (-10.0, 5.0))
    """
    ordered = np.unique(wrap_longitude(lon))
    gaps = np.diff(ordered, prepend=ordered[-1] - 360)
    widest = gaps.argmax()
    return float(ordered[widest]), float(ordered[widest] + 360 - gaps[widest])
