"""The compiled passes over (row, site) arrays. A value counts if it is zero or more, which NaN is not."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from windgrid.conventions.compiled import compiled

# A tile of sites keeps its sector maxima in a fast cache while some rows stream past.
TILE, TILE_ROWS = 2048, 64
LANES = 128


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


@compiled
def _sector_slot(direction: float, sectors: int) -> int:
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
        labels[i] = _sector_slot(direction[i], sectors) - 1


class Maxima(NamedTuple):
    """Of the rows between consecutive edges, as (block, site)."""

    top: NDArray  # -1 where there is no value
    row: NDArray  # the first that holds it, if asked for
    counts: NDArray  # of values; if rows were asked for, one count for all the blocks


def no_maxima(values: NDArray, blocks: int, locate: bool) -> Maxima:
    """Room for the maxima of ``values``."""
    sites, (rows, counts) = values.shape[1], (blocks, 1) if locate else (0, blocks)
    return Maxima(
        np.empty((blocks, sites), values.dtype),
        np.empty((rows, sites), np.int32),
        np.zeros((counts, sites), np.int32),
    )


def block_maxima(
    values: NDArray, edges: NDArray, locate: bool = False, partner: NDArray | None = None
) -> Maxima:
    """The maxima of the blocks of rows between ``edges``, in one pass. With a ``partner``, of their speed."""
    maxima = no_maxima(values, edges.size - 1, locate)
    values, partner, transposed = in_memory_order(values, partner)
    (maxima_by_site if transposed else maxima_by_row)(values, partner, edges, locate, *maxima)
    return maxima


@compiled
def maxima_by_row(
    values: NDArray,
    partner: NDArray | None,
    edges: NDArray,
    locate: bool,
    top: NDArray,
    rows: NDArray,
    counts: NDArray,
) -> None:
    """Fill in `Maxima` from (row, site)."""
    zero = values.dtype.type(0)
    for block in range(edges.size - 1):
        best, count, last = top[block], counts[0 if locate else block], edges[block + 1] - 1
        best[:] = -1
        if locate:
            rows[block] = 0
        # Four rows at a time spare three in four of the writes. The last row stands in for any past the end.
        for i in range(edges[block], last + 1, 4):
            j, k, m = min(i + 1, last), min(i + 2, last), min(i + 3, last)
            spare = np.int32(max(i + 3 - last, 0))
            where, row = rows[block] if locate else count, np.int32(i)
            for s in range(best.size):
                a, b = speed_at(values, partner, i, s), speed_at(values, partner, j, s)
                c, d = speed_at(values, partner, k, s), speed_at(values, partner, m, s)
                old = best[s]
                new = best[s] = max(max(max(max(old, a), b), c), d)
                count[s] += np.int32(
                    np.int32(a >= zero) + (b >= zero) + (c >= zero) + (d >= zero) * (1 - spare)
                )
                if locate:
                    past_b = (a != new) & (b != new)
                    at = np.int32(row + (a != new) + past_b + (past_b & (c != new)))
                    where[s] = max(where[s], np.int32(at * (new > old)))


@compiled
def maxima_by_site(
    values: NDArray,
    partner: NDArray | None,
    edges: NDArray,
    locate: bool,
    top: NDArray,
    rows: NDArray,
    counts: NDArray,
) -> None:
    """Fill in `Maxima` from (site, row)."""
    lanes, zero = np.empty(LANES, values.dtype), values.dtype.type(0)
    for s in range(values.shape[0]):
        for block in range(edges.size - 1):
            best, where, count = values.dtype.type(-1), 0, 0
            start, stop = edges[block], edges[block + 1]
            if not locate and stop - start > LANES:
                # One running maximum is a chain of waits. Many side by side compile to vector instructions.
                lanes[:] = -1
                while stop - start > LANES:
                    for lane in range(LANES):
                        value = speed_at(values, partner, s, np.uint64(start + lane))
                        lanes[lane] = max(lanes[lane], value)
                        count += value >= zero
                    start += LANES
                best = lanes.max()
            for i in range(np.uint64(start), np.uint64(stop)):
                value = speed_at(values, partner, s, i)
                count += value >= 0
                if value > best:
                    best, where = value, int(np.int64(i))
            top[block, s] = best
            counts[0 if locate else block, s] += count
            if locate:
                rows[block, s] = where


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
                best = top[block, first : first + TILE].reshape(-1)
                count = counts[block, first : first + TILE]
                for i in range(start, min(start + TILE_ROWS, edges[block + 1])):
                    row, bearing = values[i, first : first + TILE], direction[i, first : first + TILE]
                    for s in range(row.size):
                        places[s] = s * slots + _sector_slot(bearing[s], slots - 1)
                        count[s] += np.int32(row[s] >= zero)
                    for s in range(row.size):
                        best[places[s]] = max(best[places[s]], row[s])
