"""The compiled passes over (row, site) arrays. A value counts if it is zero or more, which NaN is not."""

from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

compiled = njit(nogil=True, cache=True, error_model="numpy")

# A tile of sites keeps its sector maxima in a fast cache while some rows stream past.
TILE, TILE_ROWS = 2048, 64


def by_site(values: NDArray) -> bool:
    """Whether a site's values lie together in memory, as in a network, rather than a moment's."""
    return values.shape[1] == 1 or abs(values.strides[0]) < abs(values.strides[1])


def dense(values: NDArray) -> NDArray:
    """A read-only C array, copied only if need be: one type for numba, so one compilation."""
    view = np.ascontiguousarray(values).view()
    view.flags.writeable = False
    return view


def magnitude(u: NDArray, v: NDArray) -> NDArray:
    """The speed of two components."""
    if by_site(u) and u.shape[1] > 1:
        return magnitude(dense(u.T).reshape(-1, 1), dense(v.T).reshape(-1, 1)).reshape(u.shape[::-1]).T
    # numpy asks for large pages, which numba's own allocation does not.
    speed = np.empty(u.shape, u.dtype)
    _magnitude(dense(u).ravel(), dense(v).ravel(), speed.ravel())
    return speed


@compiled
def _magnitude(u: NDArray, v: NDArray, speed: NDArray) -> None:
    for i in range(u.size):
        speed[i] = np.sqrt(u[i] * u[i] + v[i] * v[i])


@compiled
def _slot(direction: float, sectors: int) -> int:
    """`windgrid.conventions.compass.sector_index` plus one, in a form that compiles to vector instructions."""
    degrees = np.float64(direction)
    known = (degrees >= 0) & (degrees <= 360)
    # Rounding 1/360 up keeps a direction that lies exactly on an edge in the clockwise sector.
    index = np.int32(((degrees if known else 0.0) * sectors + 180) * 0.0027777777777778)
    return (int(index) + 1 if index < sectors else 1) if known else 0


def sector_labels(direction: NDArray, sectors: int) -> NDArray[np.int8]:
    """The sector of each direction, or -1."""
    labels = np.empty(direction.shape, np.int8)
    _sector_labels(dense(direction).ravel(), sectors, labels.ravel())
    return labels


@compiled
def _sector_labels(direction: NDArray, sectors: int, labels: NDArray) -> None:
    for i in range(direction.size):
        labels[i] = _slot(direction[i], sectors) - 1


class Maxima(NamedTuple):
    """Of the rows between consecutive edges, as (block, site)."""

    top: NDArray  # -1 where there is no value
    row: NDArray  # the first that holds it, if asked for
    counts: NDArray  # of values; if rows were asked for, one count for all the blocks


def block_maxima(values: NDArray, edges: NDArray, locate: bool = False) -> Maxima:
    """The maxima of the blocks of rows between ``edges``, in one pass."""
    shape = (edges.size - 1, values.shape[1])
    rows, counts = (shape[0], 1) if locate else (0, shape[0])
    found = Maxima(
        np.empty(shape, values.dtype),
        np.empty((rows, shape[1]), np.int32),
        np.zeros((counts, shape[1]), np.int32),
    )
    if by_site(values):
        _maxima_by_site(dense(values.T), edges, locate, *found)
    else:
        _maxima_by_row(dense(values), edges, locate, *found)
    return found


@compiled
def _maxima_by_row(
    values: NDArray, edges: NDArray, locate: bool, top: NDArray, rows: NDArray, counts: NDArray
) -> None:
    zero = values.dtype.type(0)
    for block in range(edges.size - 1):
        best, count, last = top[block], counts[0 if locate else block], edges[block + 1] - 1
        best[:] = -1
        if locate:
            rows[block] = 0
        # Four rows at a time spare three in four of the writes. The last row stands in for any past the end.
        for i in range(edges[block], last + 1, 4):
            a, b, c, d = (
                values[i],
                values[min(i + 1, last)],
                values[min(i + 2, last)],
                values[min(i + 3, last)],
            )
            spare = np.int32(max(i + 3 - last, 0))
            if locate:
                where, row = rows[block], np.int32(i)
                for s in range(best.size):
                    old = best[s]
                    new = max(max(max(max(old, a[s]), b[s]), c[s]), d[s])
                    past_a = a[s] != new
                    past_b = past_a & (b[s] != new)
                    at = np.int32(row + past_a + past_b + (past_b & (c[s] != new)))
                    where[s], best[s] = max(where[s], np.int32(at * (new > old))), new
            else:
                for s in range(best.size):
                    best[s] = max(max(max(max(best[s], a[s]), b[s]), c[s]), d[s])
            for s in range(best.size):
                count[s] += np.int32(
                    np.int32(a[s] >= zero) + (b[s] >= zero) + (c[s] >= zero) + (d[s] >= zero) * (1 - spare)
                )


@compiled
def _maxima_by_site(
    values: NDArray, edges: NDArray, locate: bool, top: NDArray, rows: NDArray, counts: NDArray
) -> None:
    for s in range(values.shape[0]):
        for block in range(edges.size - 1):
            best, where, count = values.dtype.type(-1), 0, 0
            stretch = values[s, edges[block] : edges[block + 1]]
            for i in range(stretch.size):
                count += stretch[i] >= 0
                if stretch[i] > best:
                    best, where = stretch[i], i
            top[block, s] = best
            counts[0 if locate else block, s] += count
            if locate:
                rows[block, s] = edges[block] + where


@compiled
def sector_maxima(values: NDArray, direction: NDArray, edges: NDArray, top: NDArray, counts: NDArray) -> None:
    """Raise ``top`` (block, site, slot) to each value, and count the values (block, site).

    Slot 0 takes the winds that have no sector.
    """
    slots, zero = top.shape[2], values.dtype.type(0)
    places = np.empty(TILE, np.uint32)
    for block in range(edges.size - 1):
        for start in range(edges[block], edges[block + 1], TILE_ROWS):
            for first in range(0, values.shape[1], TILE):
                best, count = (
                    top[block, first : first + TILE].reshape(-1),
                    counts[block, first : first + TILE],
                )
                for i in range(start, min(start + TILE_ROWS, edges[block + 1])):
                    row, bearing = values[i, first : first + TILE], direction[i, first : first + TILE]
                    for s in range(row.size):
                        places[s] = s * slots + _slot(bearing[s], slots - 1)
                        count[s] += np.int32(row[s] >= zero)
                    for s in range(row.size):
                        best[places[s]] = max(best[places[s]], row[s])
