"""The compiled passes over (row, site) arrays. A value counts if it is zero or more, which NaN is not."""

import numpy as np
from numba import njit
from numpy.typing import NDArray

compiled = njit(nogil=True, cache=True, error_model="numpy")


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
    if by_site(u):
        return _magnitude(dense(u.T), dense(v.T)).T
    return _magnitude(dense(u), dense(v))


@compiled
def _magnitude(u: NDArray, v: NDArray) -> NDArray:
    speed = np.empty(u.shape, u.dtype)
    for i in range(u.shape[0]):
        for j in range(u.shape[1]):
            speed[i, j] = np.sqrt(u[i, j] * u[i, j] + v[i, j] * v[i, j])
    return speed


def sector_labels(direction: NDArray, sectors: int) -> NDArray[np.int8]:
    """`windgrid.conventions.compass.sector_index` in one pass."""
    labels = np.empty(direction.shape, np.int8)
    _sector_labels(dense(direction).ravel(), sectors, labels.ravel())
    return labels


@compiled
def _sector_labels(direction: NDArray, sectors: int, labels: NDArray) -> None:
    for i in range(direction.size):
        degrees = np.float64(direction[i])
        known = (degrees >= 0) & (degrees <= 360)
        # Rounding 1/360 up keeps a direction that lies exactly on an edge in the clockwise sector.
        index = np.int32(((degrees if known else 0.0) * sectors + 180) * 0.0027777777777778)
        labels[i] = (index if index < sectors else 0) if known else -1


def block_maxima(values: NDArray, edges: NDArray, locate: bool) -> tuple[NDArray, NDArray]:
    """For the rows between consecutive ``edges``: the maximum (-1 if none), and beside it the first row that
    has it if ``locate``, else the count of values. Both are (block, site)."""
    top = np.full((edges.size - 1, values.shape[1]), -1, values.dtype)
    other = np.zeros(top.shape, np.int32)
    if by_site(values):
        _maxima_by_site(dense(values.T), edges, locate, top, other)
    else:
        _maxima_by_row(dense(values), edges, locate, top, other)
    return top, other


@compiled
def _maxima_by_row(values: NDArray, edges: NDArray, locate: bool, top: NDArray, other: NDArray) -> None:
    zero = values.dtype.type(0)
    for block in range(edges.size - 1):
        best, beside = top[block], other[block]
        for i in range(edges[block], edges[block + 1]):
            row = values[i]
            if locate:
                for s in range(row.size):
                    value, old = row[s], best[s]
                    beside[s] = max(beside[s], np.int32(i) if value > old else np.int32(0))
                    best[s] = max(old, value)
            else:
                for s in range(row.size):
                    value = row[s]
                    beside[s] += np.int32(value >= zero)
                    best[s] = max(best[s], value)


@compiled
def _maxima_by_site(values: NDArray, edges: NDArray, locate: bool, top: NDArray, other: NDArray) -> None:
    for s in range(values.shape[0]):
        for block in range(edges.size - 1):
            best, where, count = top[block, s], 0, 0
            stretch = values[s, edges[block] : edges[block + 1]]
            for i in range(stretch.size):
                count += stretch[i] >= 0
                if stretch[i] > best:
                    best, where = stretch[i], i
            top[block, s] = best
            other[block, s] = edges[block] + where if locate else count


@compiled
def labelled_maxima(values: NDArray, labels: NDArray, edges: NDArray, top: NDArray) -> None:
    """Raise ``top`` (block, site, label + 1) to each value; those with no label go to its first slot."""
    for block in range(edges.size - 1):
        # A tile of sites keeps its maxima in the fastest cache while the rows stream past.
        for first in range(0, values.shape[1], 512):
            best = top[block, first : first + 512]
            for i in range(edges[block], edges[block + 1]):
                row, slots = values[i, first : first + 512], labels[i, first : first + 512]
                for s in range(row.size):
                    slot = np.uint8(slots[s] + 1)
                    best[s, slot] = max(best[s, slot], row[s])
