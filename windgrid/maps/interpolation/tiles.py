"""Correlations between many cells and many stations, without forming them all.

Over a small tile of cells, the correlation with a distant station is so smooth that a polynomial through a
few Chebyshev nodes reproduces it. A cell then costs (near stations + nodes)² instead of stations², and every
station still counts, so the map has no seams.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander2d
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from windgrid.conventions.sphere import EARTH_RADIUS_KM
from windgrid.maps.geography.places import clusters, tangent_axes
from windgrid.maps.interpolation.likelihood import matern

CELLS = 4096
ORDER = 8

_NODES = np.stack(np.meshgrid(chebpts1(ORDER), chebpts1(ORDER)), axis=-1).reshape(-1, 2)
_FROM_NODES = np.linalg.inv(chebvander2d(_NODES[:, 0], _NODES[:, 1], [ORDER - 1] * 2))


@dataclass(frozen=True)
class Tile:
    """Some cells and their distances to the ``near`` stations.

    If any station is far, ``interpolation`` takes values at the nodes to the cells, and ``node_distance``
    runs from the nodes to every station.
    """

    index: NDArray
    distance: NDArray
    near: NDArray
    interpolation: NDArray | None = None
    node_distance: NDArray | None = None

    def basis(self, length: float, trend: NDArray) -> tuple[NDArray, Callable[[NDArray], NDArray] | None]:
        """B and a function T, such that B @ T(M) is (k, f) @ M at these cells. None stands for no change."""
        exact = np.hstack([matern(self.distance, length), trend])
        if self.interpolation is None or self.node_distance is None:
            return exact, None
        far = matern(self.node_distance, length)
        far[:, self.near] = 0
        n = far.shape[1]
        return np.hstack([exact, self.interpolation]), lambda m: np.vstack([m[self.near], m[n:], far @ m[:n]])


def tiles(points: NDArray, stations: NDArray) -> Iterator[Tile]:
    """Tiles that together hold each of ``points`` once."""
    all_stations = np.arange(len(stations))
    if len(stations) <= 2 * len(_NODES):
        for index in np.array_split(np.arange(len(points)), 1 + len(points) // 1024):
            yield Tile(index, cdist(points[index], stations), all_stations)
        return
    for index in clusters(points, CELLS):
        cells = points[index]
        axes = tangent_axes(cells)
        flat = cells @ axes[:2].T
        middle, half = (flat.max(axis=0) + flat.min(axis=0)) / 2, np.ptp(flat, axis=0) / 2 + 1e-3
        radius = np.hypot(*half)
        if len(index) < 4 * len(_NODES) or radius > 2500:
            yield Tile(index, cdist(cells, stations), all_stations)
            continue
        plane = np.vstack([middle + half * _NODES, middle])
        nodes = np.column_stack([plane, np.sqrt(EARTH_RADIUS_KM**2 - (plane**2).sum(axis=1))]) @ axes
        node_distance = cdist(nodes, stations)
        near = np.flatnonzero(node_distance[-1] < 2 * radius)
        u, v = ((flat - middle) / half).T
        interpolation = chebvander2d(u, v, [ORDER - 1] * 2) @ _FROM_NODES
        yield Tile(index, cdist(cells, stations[near]), near, interpolation, node_distance[:-1])
