"""The compiled passes over (row, site) arrays. A value counts if it is zero or more, which NaN is not."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from windgrid.conventions.compiled import compiled

# A tile of sites keeps its sector maxima in a fast cache while some rows stream past.
TILE, TILE_ROWS = 2048, 64

# The same for plain maxima; and the running maxima that share one site's rows.
WIDE_TILE, LANES = 8192, 64


def by_site(values: NDArray) -> bool:
    """Whether a site's values lie together in memory, as in a network, rather than a moment's."""
    return values.shape[1] == 1 or abs(values.strides[0]) < abs(values.strides[1])


def dense(values: NDArray) -> NDArray:
    """A read-only C array, copied only if need be: one type for numba, so one compilation."""
    view = np.ascontiguousarray(values).view()
    view.flags.writeable = False
    return view


def in_memory_order(values: NDArray, partner: NDArray | None) -> tuple[NDArray, NDArray | None, bool]:
    """Speeds, or u and its ``partner`` v, as `dense` arrays in their stored order; and whether that is `by_site`."""
    if by_site(values):
        return dense(values.T), None if partner is None else dense(partner.T), True
    return dense(values), None if partner is None else dense(partner), False


def magnitude(u: NDArray, v: NDArray) -> NDArray:
    """The speed of two components."""
    u, partner, transposed = in_memory_order(u, v)
    speed = np.empty(u.shape, u.dtype)
    _magnitude(u.ravel(), np.ravel(partner), speed.ravel())  # type: ignore[arg-type]
    return speed.T if transposed else speed


@compiled
def speed_at(values: NDArray, partner: NDArray | None, i: int, j: int | np.uint64) -> float:
    """One speed of a pair from `in_memory_order`."""
    if partner is None:
        return values[i, j]
    return np.sqrt(values[i, j] * values[i, j] + partner[i, j] * partner[i, j])


@compiled
def _magnitude(u: NDArray, v: NDArray, speed: NDArray) -> None:
    for i in range(u.size):
        speed[i] = np.sqrt(u[i] * u[i] + v[i] * v[i])


class Maxima(NamedTuple):
    """Of the rows between consecutive edges, as (block, site)."""

    top: NDArray  # -1 where there is no value
    counts: NDArray  # of values


def block_maxima(values: NDArray, edges: NDArray, partner: NDArray | None = None) -> Maxima:
    """The maxima of the blocks of rows between ``edges``, in one pass. With a ``partner``, of their speed."""
    shape = (edges.size - 1, values.shape[1])
    maxima = Maxima(np.empty(shape, values.dtype), np.empty(shape, np.int32))
    values, partner, transposed = in_memory_order(values, partner)
    (_maxima_by_site if transposed else _maxima_by_row)(values, partner, edges, *maxima)
    return maxima


@compiled
def _maxima_by_row(
    values: NDArray, partner: NDArray | None, edges: NDArray, top: NDArray, counts: NDArray
) -> None:
    """Fill in `Maxima` from (row, site), a tile of sites at a time so that their maxima stay in the cache."""
    zero = values.dtype.type(0)
    for block in range(edges.size - 1):
        start, quarter = edges[block], (edges[block + 1] - edges[block]) // 4
        for first in range(0, values.shape[1], WIDE_TILE):
            best, count = top[block, first : first + WIDE_TILE], counts[block, first : first + WIDE_TILE]
            sites, offset = np.uint64(best.size), np.uint64(first)
            for s in range(sites):
                best[s], count[s] = -1, 0
            # Four rows at a time spare three in four of the writes. Far apart, each is a stream that can be read ahead.
            for i in range(start, start + quarter):
                for s in range(sites):
                    j = offset + s
                    a, b = speed_at(values, partner, i, j), speed_at(values, partner, i + quarter, j)
                    c, d = (
                        speed_at(values, partner, i + 2 * quarter, j),
                        speed_at(values, partner, i + 3 * quarter, j),
                    )
                    best[s] = max(max(max(max(best[s], a), b), c), d)
                    count[s] += np.int32(np.int32(a >= zero) + (b >= zero) + (c >= zero) + (d >= zero))
            for i in range(start + 4 * quarter, edges[block + 1]):
                for s in range(sites):
                    a = speed_at(values, partner, i, offset + s)
                    best[s] = max(best[s], a)
                    count[s] += np.int32(a >= zero)


@compiled
def _maxima_by_site(
    values: NDArray, partner: NDArray | None, edges: NDArray, top: NDArray, counts: NDArray
) -> None:
    """Fill in `Maxima` from (site, row)."""
    lanes, zero = np.empty(LANES, values.dtype), values.dtype.type(0)
    for s in range(values.shape[0]):
        for block in range(edges.size - 1):
            best, count = values.dtype.type(-1), np.int32(0)
            start, stop = edges[block], edges[block + 1]
            if stop - start >= 2 * LANES:
                # One running maximum is a chain of waits. Many side by side compile to vector instructions.
                for lane in range(LANES):
                    lanes[lane] = best
                while stop - start >= LANES:
                    for lane in range(LANES):
                        value = speed_at(values, partner, s, np.uint64(start + lane))
                        lanes[lane] = max(lanes[lane], value)
                        count = np.int32(count + (value >= zero))
                    start += LANES
                for lane in range(LANES):
                    best = max(best, lanes[lane])
            for i in range(np.uint64(start), np.uint64(stop)):
                value = speed_at(values, partner, s, i)
                best, count = max(best, value), np.int32(count + (value >= zero))
            top[block, s], counts[block, s] = best, count


def first_rows(values: NDArray, edges: NDArray, top: NDArray) -> NDArray:
    """(block, site): the first row of each block that holds its ``top``."""
    rows = np.zeros(top.shape, np.int64)
    for block, (start, stop) in enumerate(pairwise(edges)):
        if stop > start:
            rows[block] = start + (values[start:stop] == top[block]).argmax(axis=0)
    return rows


def channel_maxima(
    values: NDArray, partner: NDArray | None, labels: NDArray, edges: NDArray, channels: int
) -> Maxima:
    """`block_maxima` with ``top`` as (block, site, 1 + label). So channel 0 takes the winds whose label is -1."""
    shape = (edges.size - 1, values.shape[1])
    maxima = Maxima(np.full((*shape, channels), -1, values.dtype), np.zeros(shape, np.int32))
    _channel_maxima(dense(values), None if partner is None else dense(partner), dense(labels), edges, *maxima)
    return maxima


@compiled
def _channel_maxima(
    values: NDArray, partner: NDArray | None, labels: NDArray, edges: NDArray, top: NDArray, counts: NDArray
) -> None:
    slots, zero = top.shape[2], values.dtype.type(0)
    places, speeds = np.empty(TILE, np.uint32), np.empty(TILE, values.dtype)
    for block in range(edges.size - 1):
        for start in range(edges[block], edges[block + 1], TILE_ROWS):
            for first in range(0, values.shape[1], TILE):
                best = top[block, first : first + TILE].reshape(-1)
                count, offset = counts[block, first : first + TILE], np.uint64(first)
                for i in range(start, min(start + TILE_ROWS, edges[block + 1])):
                    # The first loop compiles to vector instructions, and leaves the second as little as can be.
                    for s in range(count.size):
                        j = offset + np.uint64(s)
                        speeds[s], places[s] = speed_at(values, partner, i, j), s * slots + labels[i, j] + 1
                        count[s] += np.int32(speeds[s] >= zero)
                    for s in range(count.size):
                        best[places[s]] = max(best[places[s]], speeds[s])
