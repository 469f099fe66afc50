"""Where storms are: peaks that stand apart in time, or stretches between lulls or pressure highs."""

import numpy as np
from numpy.typing import NDArray

from windgrid.events.kernels import block_maxima, by_site, compiled, dense

HOUR = 3600

# Cook (1982), as Vega (2008, section 5.4) applies it.
LULL_WINDOW = 10 * HOUR

# Vega (2008, section 5.4.1). A high's prominence is sought this far to either side.
PRESSURE_WINDOW = 24 * HOUR
HIGHS_APART = 30 * HOUR
PROMINENCE_HPA = 1.0
PROMINENCE_REACH = 96 * HOUR

# The key of a storm that began before the rows in hand.
BEGUN_EARLIER = -1


def peaks(values: NDArray, seconds: NDArray, own: slice, separation: int) -> tuple[NDArray, NDArray]:
    """Values and rows (site, storm), in order of time and padded with -1, of the peaks in the rows ``own``.

    A peak is above zero, above everything up to ``separation`` before it, and not below anything up to
    ``separation`` after it. Blocks of half that length have at most one candidate each, their maximum, so
    the record is read once and nearly all comparisons are between block maxima.
    """
    if own.start >= own.stop:
        return np.empty((values.shape[1], 0), values.dtype), np.empty((values.shape[1], 0), np.int32)
    block = seconds // max(separation // 2, 1)
    edges = np.append(np.flatnonzero(np.diff(block, prepend=block[0] - 1)), seconds.size)
    top, where = block_maxima(values, edges, locate=True)
    width = min((seconds[own.stop - 1] - seconds[own.start]) // separation + 1, len(top))
    found = np.full((values.shape[1], width), -1, values.dtype)
    rows = np.full(found.shape, -1, np.int32)
    first = np.searchsorted(seconds, seconds - separation)
    stop = np.searchsorted(seconds, seconds + separation, side="right")
    flat, strides = (
        (dense(values.T), (1, len(values))) if by_site(values) else (dense(values), (len(found), 1))
    )
    most = _peaks(flat.ravel(), strides, edges, top, where, first, stop, own.start, own.stop, found, rows)
    return found[:, :most], rows[:, :most]


@compiled
def _peaks(
    flat: NDArray,
    strides: tuple[int, int],
    edges: NDArray,
    top: NDArray,
    where: NDArray,
    first: NDArray,
    stop: NDArray,
    own_start: int,
    own_stop: int,
    found: NDArray,
    rows: NDArray,
) -> int:
    blocks, sites = top.shape
    count = np.zeros(sites, np.int64)
    candidates = np.empty(sites + 1, np.int64)
    for b in range(blocks):
        if edges[b + 1] <= own_start or edges[b] >= own_stop:
            continue
        # Most maxima lose to a neighbouring block that lies wholly within reach. Weed those out without branching.
        before = b - 1 if b and first[edges[b + 1] - 1] <= edges[b - 1] else b
        after = b + 1 if b + 1 < blocks and stop[edges[b]] >= edges[b + 2] else b
        n = 0
        for s in range(sites):
            candidates[n] = s
            n += (top[b, s] > 0) & (top[b, s] >= top[before, s]) & (top[b, s] >= top[after, s])
        for s in candidates[:n]:
            value, row = top[b, s], where[b, s]
            stands = own_start <= row < own_stop
            other = b - 1
            while stands and other >= 0 and edges[other + 1] > first[row]:
                if top[other, s] >= value:
                    stands = where[other, s] < first[row]
                    i = first[row]
                    while stands and i < edges[other + 1]:
                        stands = not flat[i * strides[0] + s * strides[1]] >= value
                        i += 1
                other -= 1
            other = b + 1
            while stands and other < blocks and edges[other] < stop[row]:
                if top[other, s] > value:
                    stands = where[other, s] >= stop[row]
                    i = stop[row] - 1
                    while stands and i >= edges[other]:
                        stands = not flat[i * strides[0] + s * strides[1]] > value
                        i -= 1
                other += 1
            if stands:
                found[s, count[s]], rows[s, count[s]] = value, row
                count[s] += 1
    return count.max() if sites else 0


def moving_mean(values: NDArray, seconds: NDArray, window: int) -> NDArray:
    """The centred mean as (site, row), NaN where the window is empty."""
    first = np.searchsorted(seconds, seconds - window // 2)
    stop = np.searchsorted(seconds, seconds + window // 2)
    return _moving_mean(dense(values.T), first, stop)


@compiled
def _moving_mean(values: NDArray, first: NDArray, stop: NDArray) -> NDArray:
    mean = np.empty(values.shape)
    # Sums of whole thousandths are exact, so the mean does not depend on where the rows begin.
    total, count = np.zeros(values.shape[1] + 1, np.int64), np.zeros(values.shape[1] + 1, np.int64)
    for s in range(values.shape[0]):
        for i in range(values.shape[1]):
            valid = 0 <= values[s, i] < 1e6
            total[i + 1] = total[i] + (round(values[s, i] * 1000.0) if valid else 0)
            count[i + 1] = count[i] + valid
        for i in range(values.shape[1]):
            mean[s, i] = (total[stop[i]] - total[first[i]]) / (1000.0 * (count[stop[i]] - count[first[i]]))
    return mean


def lulls(speed: NDArray, seconds: NDArray, calm: float) -> NDArray[np.bool_]:
    """(site, row): true where the 10-hour mean falls below ``calm``, or the record breaks off."""
    windy = moving_mean(speed, seconds, LULL_WINDOW) >= calm
    starts = np.zeros(windy.shape, bool)
    starts[:, 1:] = (windy[:, :-1] & ~windy[:, 1:]) | (np.diff(seconds) > LULL_WINDOW)
    return starts


def highs(mean: NDArray, seconds: NDArray, prominence: float) -> NDArray[np.bool_]:
    """(site, row): true at each high of the mean pressure that is prominent and has no higher one near it,
    and where the pressure record breaks off."""
    starts = np.zeros(mean.shape, bool)
    broken = np.diff(seconds, prepend=seconds[:1]) > PRESSURE_WINDOW
    starts[:, 1:] = (~np.isnan(mean[:, :-1]) & np.isnan(mean[:, 1:])) | broken[1:]
    _highs(mean, seconds.copy(), prominence, starts)
    return starts


@compiled
def _is_top(p: NDArray, seconds: NDArray, i: int) -> bool:
    return p[i] > p[i - 1] and p[i] >= p[i + 1] and seconds[i + 1] - seconds[i - 1] <= PRESSURE_WINDOW


@compiled
def _highs(mean: NDArray, seconds: NDArray, prominence: float, starts: NDArray) -> None:
    size = seconds.size
    for s in range(mean.shape[0]):
        p = mean[s]
        for i in range(1, size - 1):
            if not _is_top(p, seconds, i):
                continue
            stands = True
            for way in (-1, 1):
                lowest, overtopped, j = p[i], False, i + way
                while 0 < j < size - 1 and abs(seconds[j] - seconds[i]) <= PROMINENCE_REACH:
                    higher = p[j] > p[i] or (way < 0 and p[j] == p[i])
                    near = abs(seconds[j] - seconds[i]) < HIGHS_APART
                    if near and higher and _is_top(p, seconds, j):
                        stands = False
                    overtopped |= p[j] > p[i]
                    if not overtopped and p[j] < lowest:
                        lowest = p[j]
                    j += way
                stands &= p[i] - lowest >= prominence
            starts[s, i] |= stands


def stretch_maxima(values: NDArray, starts: NDArray, index: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """The maximum of each stretch that has one above zero, its row, and as its key the ``index`` at which the
    stretch begins. All are (site, storm), in order of time and padded with -1."""
    shape = (len(starts), int(starts.sum(axis=1).max(initial=0)) + 1)
    found, rows, keys = (
        np.full(shape, -1, values.dtype),
        np.full(shape, -1, np.int32),
        np.full(shape, -1, np.int32),
    )
    _stretch_maxima(dense(values.T), dense(starts), dense(index), found, rows, keys)
    return found, rows, keys


@compiled
def _stretch_maxima(
    values: NDArray, starts: NDArray, index: NDArray, found: NDArray, rows: NDArray, keys: NDArray
) -> None:
    for s in range(values.shape[0]):
        n, key = 0, BEGUN_EARLIER
        for i in range(values.shape[1]):
            if starts[s, i]:
                n, key = n + (found[s, n] > 0), index[i]
            if values[s, i] > 0 and values[s, i] > found[s, n]:
                found[s, n], rows[s, n], keys[s, n] = values[s, i], i, key
