"""Peaks that stand apart in time, in all winds and in every channel.

A peak is above every value up to the separation W before it, and not below any up to W after it. The rows are cut
into blocks, each of all the rows within W of its first. So a block has only one *candidate*, its first maximum, and
whatever else is within W of that lies in the block before or the block after. Each row

1. may become the candidate of its own block, and
2. challenges the candidates of the two neighbouring blocks, if they are within its reach.

The candidates that are never beaten are the peaks. A row takes part only in its own channel, so one pass serves any
number of channels. Step 2 follows one block behind step 1, while the rows are still in the cache.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from windgrid.conventions.compiled import compiled
from windgrid.engine.kernels import dense, speed_at

# The sites that go through time together: enough to fill vector instructions, and few enough to stay in a cache.
TILE, LABELLED_TILE, FEW_SITES = 2048, 128, 8

# No speed compares as above or below this.
BEATEN = np.nan


class Windows(NamedTuple):
    """The rows at which blocks begin and end; and for each row, the first and last within the separation of it."""

    edges: NDArray[np.int64]
    earliest: NDArray[np.int32]
    latest: NDArray[np.int32]


class Candidates(NamedTuple):
    """Each block's candidate, as (block, channel, site)."""

    value: NDArray  # above 0 only if it is a peak
    row: NDArray[np.int32]


def windows_of(seconds: NDArray, separation: int) -> Windows:
    """The `Windows` of rows at these times."""
    return Windows(*_windows(dense(seconds), separation))


@compiled
def _windows(seconds: NDArray, separation: int) -> tuple[NDArray, NDArray, NDArray]:
    edges = np.empty(seconds.size + 1, np.int64)
    earliest, latest = np.empty(seconds.size, np.int32), np.empty(seconds.size, np.int32)
    blocks = first = last = 0
    for i in range(seconds.size):
        if not blocks or seconds[i] - seconds[edges[blocks - 1]] > separation:
            edges[blocks] = i
            blocks += 1
        while seconds[i] - seconds[first] > separation:
            first += 1
        while last + 1 < seconds.size and seconds[last + 1] - seconds[i] <= separation:
            last += 1
        earliest[i], latest[i] = first, last
    edges[blocks] = seconds.size
    return edges[: blocks + 1], earliest, latest


def no_candidates(windows: Windows, channels: int, sites: slice, dtype: np.dtype) -> Candidates:
    """Room for the candidates of some sites."""
    shape = (windows.edges.size - 1, channels, sites.stop - sites.start)
    return Candidates(np.empty(shape, dtype), np.empty(shape, np.int32))


def find_peaks(
    wind: tuple[NDArray, NDArray | None, bool], windows: Windows, start: int, found: Candidates, channel: int
) -> NDArray[np.int32]:
    """Fill in one channel for the sites from ``start`` on, and count each one's values.

    ``wind`` comes from `in_memory_order`. If a site's values lie together, they must be speeds.
    """
    values, partner, transposed = wind
    counts = np.zeros(found.value.shape[2], np.int32)
    if transposed:
        values = values[start : start + counts.size]
        _peaks_by_site(values, values.view(f"i{values.itemsize}"), *windows, channel, *found, counts)
    else:
        _peaks_by_row(values, partner, start, *windows, channel, *found, counts)
    return counts


@compiled
def _peaks_by_row(
    values: NDArray,
    partner: NDArray | None,
    start: int,
    edges: NDArray,
    earliest: NDArray,
    latest: NDArray,
    channel: int,
    candidates: NDArray,
    rows: NDArray,
    counts: NDArray,
) -> None:
    """From (row, site). No loop over sites has a branch, so each compiles to vector instructions.

    Three rows at a time spare two in three of the writes. The last row stands in for any past the end.
    """
    zero, beaten = values.dtype.type(0), values.dtype.type(BEATEN)
    for first in range(0, counts.size, TILE):
        count, offset = counts[first : first + TILE], np.uint64(start + first)
        sites = np.uint64(count.size)
        for block in range(edges.size - 1):
            best, where = candidates[block, channel, first:], rows[block, channel, first:]
            for s in range(sites):
                best[s], where[s] = zero, 0
            last = edges[block + 1] - 1
            for i in range(edges[block], last + 1, 3):
                j, k = min(i + 1, last), min(i + 2, last)
                for s in range(sites):
                    a, b, c = _three(values, partner, i, j, k, offset + s)
                    held = best[s]
                    top = best[s] = max(max(max(held, a), b), c)
                    row = np.int32(i + (a != top) + ((a != top) & (b != top)))
                    where[s] = max(where[s], np.int32(row * (top > held)))
                    count[s] += np.int32((a >= zero) + ((b >= zero) & (j > i)) + ((c >= zero) & (k > j)))
            if not block:
                continue
            # The rows of the block before challenge this block's candidates, and win a tie.
            last = edges[block] - 1
            for i in range(earliest[last + 1], last + 1, 3):
                j, k = min(i + 1, last), min(i + 2, last)
                to_a, to_b, to_c = latest[i], latest[j], latest[k]
                for s in range(sites):
                    a, b, c = _three(values, partner, i, j, k, offset + s)
                    top, row = best[s], where[s]
                    lost = (
                        (a >= top) & (row <= to_a) | (b >= top) & (row <= to_b) | (c >= top) & (row <= to_c)
                    )
                    best[s] += beaten if lost else zero
            # This block's rows challenge the candidates of the block before.
            best, where = candidates[block - 1, channel, first:], rows[block - 1, channel, first:]
            last = latest[edges[block] - 1]
            for i in range(edges[block], last + 1, 3):
                j, k = min(i + 1, last), min(i + 2, last)
                to_a, to_b, to_c = earliest[i], earliest[j], earliest[k]
                for s in range(sites):
                    a, b, c = _three(values, partner, i, j, k, offset + s)
                    top, row = best[s], where[s]
                    lost = (a > top) & (row >= to_a) | (b > top) & (row >= to_b) | (c > top) & (row >= to_c)
                    best[s] += beaten if lost else zero


@compiled
def _three(
    values: NDArray, partner: NDArray | None, i: int, j: int, k: int, s: int
) -> tuple[float, float, float]:
    return speed_at(values, partner, i, s), speed_at(values, partner, j, s), speed_at(values, partner, k, s)


@compiled
def _peaks_by_site(
    values: NDArray,
    bits: NDArray,
    edges: NDArray,
    earliest: NDArray,
    latest: NDArray,
    channel: int,
    candidates: NDArray,
    rows: NDArray,
    counts: NDArray,
) -> None:
    """From (site, row). The neighbouring block's own maximum settles most challenges, with no look at its rows.

    ``bits`` are the values seen as integers, whose order is the same above zero. A maximum of integers along the
    rows compiles to vector instructions, which one of floats does not.
    """
    blocks, zero, no_bits = edges.size - 1, values.dtype.type(0), bits.dtype.type(0)
    # Block b is held at b + 1, between two that have no wind.
    top, where = np.zeros(blocks + 2, values.dtype), np.zeros(blocks + 2, np.int32)
    top_bits, doubts = top.view(bits.dtype), np.empty(2 * blocks + 1, np.int64)
    for s in range(values.shape[0]):
        count = np.int32(0)
        for block in range(blocks):
            best = no_bits
            for i in range(np.uint64(edges[block]), np.uint64(edges[block + 1])):
                best = max(best, bits[s, i] if values[s, i] > zero else no_bits)
                count = np.int32(count + (values[s, i] >= zero))
            top_bits[block + 1] = best
        counts[s] = count
        for block in range(blocks):
            best, start = top_bits[block + 1], edges[block]
            size = np.int32(edges[block + 1] - start)
            row = np.int32(size - 1)
            for k in range(size):
                row = min(row, np.int32(k if bits[s, np.uint64(start + k)] == best else size))
            where[block + 1] = start + row
        n = 0
        for block in range(blocks):
            value, row = top[block + 1], where[block + 1]
            before, after = top[block] >= value, top[block + 2] > value
            lost = (before & (where[block] >= earliest[row])) | (after & (where[block + 2] <= latest[row]))
            candidates[block, channel, s], rows[block, channel, s] = BEATEN if lost else value, row
            # A rival whose maximum is out of reach may still have other rows within it.
            doubts[n] = 2 * block
            n += before & ~lost & (block > 0)
            doubts[n] = 2 * block + 1
            n += after & ~lost
        for doubt in doubts[:n]:
            block, is_after = doubt // 2, doubt % 2
            rival, row = block - 1 + 2 * is_after, where[block + 1]
            start, first, last = edges[rival], earliest[row], latest[row]
            best = no_bits
            for k in range(np.int32(edges[rival + 1] - start)):
                other = np.int32(start + k)
                near = (other >= first) & (other <= last) & (values[s, np.uint64(start + k)] > zero)
                best = max(best, bits[s, np.uint64(start + k)] if near else no_bits)
            lost = best >= top_bits[block + 1] + is_after
            candidates[block, channel, s] += BEATEN if lost else zero


def find_labelled_peaks(
    speed: NDArray, labels: NDArray, transposed: bool, windows: Windows, start: int, found: Candidates
) -> None:
    """Fill in every channel but the first, for the sites from ``start`` on. ``labels`` are the channels less one.

    Both arrays are (row, site) or, if ``transposed``, (site, row).
    """
    steps = (1, speed.shape[1], FEW_SITES) if transposed else (speed.shape[1], 1, LABELLED_TILE)
    _labelled_peaks(speed.ravel(), labels.ravel(), *steps, start, *windows, *found)


@compiled
def _labelled_peaks(
    speeds: NDArray,
    labels: NDArray,
    row_step: int,
    site_step: int,
    tile: int,
    start: int,
    edges: NDArray,
    earliest: NDArray,
    latest: NDArray,
    candidates: NDArray,
    rows: NDArray,
) -> None:
    """From flat arrays, in which row i of site s is at i × ``row_step`` + s × ``site_step``.

    The candidates of two blocks are held at a time, by (site, channel), with channel 0 for the winds that have no
    label. A branch on the wind could not be foreseen, so a row that has nothing to note writes to place 0 instead.
    """
    blocks, channels, total = candidates.shape
    best, where = np.empty((2, tile * channels), speeds.dtype), np.empty((2, tile * channels), np.int32)
    # The nearest rows in the blocks before and after that would beat each candidate.
    nearest = np.empty((2, tile * channels), np.int32)
    for first in range(0, total, tile):
        sites, origin = min(tile, total - first), (start + first) * site_step
        for block in range(blocks + 1):
            # Each row may become its channel's candidate in this block. Then the block before is settled.
            top, row = best[block % 2], where[block % 2]
            for slot in range(top.size):
                top[slot], row[slot] = 0, 0
            for i in range(edges[block], edges[min(block + 1, blocks)]):
                for s in range(sites):
                    at = np.uint64(origin + i * row_step + s * site_step)
                    speed, k = speeds[at], np.uint64(s * channels + labels[at] + 1)
                    held = top[k]
                    top[k], row[k * np.uint64(speed > held)] = max(held, speed), i
            if not block:
                continue
            top, row, before, after = best[(block - 1) % 2], where[(block - 1) % 2], nearest[0], nearest[1]
            for slot in range(top.size):
                before[slot], after[slot] = -1, earliest.size
            for i in range(earliest[edges[block - 1]], edges[block - 1]):
                for s in range(sites):
                    at = np.uint64(origin + i * row_step + s * site_step)
                    k = np.uint64(s * channels + labels[at] + 1)
                    before[k * np.uint64(speeds[at] >= top[k])] = i
            for i in range(latest[edges[block] - 1], edges[block] - 1, -1):
                for s in range(sites):
                    at = np.uint64(origin + i * row_step + s * site_step)
                    k = np.uint64(s * channels + labels[at] + 1)
                    after[k * np.uint64(speeds[at] > top[k])] = i
            for channel in range(1, channels):
                for s in range(sites):
                    k, site = np.uint64(s * channels + channel), np.uint64(first + s)
                    peak = np.uint32(row[k])
                    lost = (before[k] >= earliest[peak]) | (after[k] <= latest[peak])
                    candidates[block - 1, channel, site] = top[k] * (not lost)
                    rows[block - 1, channel, site] = peak


@compiled
def keep_peaks(candidates: NDArray, rows: NDArray, start: int, stop: int, floor: float) -> NDArray:
    """Put -1 for all but the peaks above ``floor`` in the rows from ``start`` to ``stop``, and count those."""
    blocks, channels, sites = candidates.shape
    total, lowest = np.zeros((channels, sites), np.int32), candidates.dtype.type(floor)
    first, end, none = np.int32(start), np.int32(stop), candidates.dtype.type(-1)
    for block in range(blocks):
        for channel in range(channels):
            for s in range(sites):
                value, row = candidates[block, channel, s], rows[block, channel, s]
                is_peak = (value > lowest) & (row >= first) & (row < end)
                candidates[block, channel, s] = max(none, value if is_peak else none)
                total[channel, s] += np.int32(is_peak)
    return total


@compiled
def yearly_tops(peaks: NDArray, rows: NDArray, edges: NDArray, year_edges: NDArray) -> NDArray:
    """(year, site): the highest peak of channel 0 between the rows ``year_edges``, or -1, after `keep_peaks`."""
    top, none = np.empty((year_edges.size - 1, peaks.shape[2]), peaks.dtype), peaks.dtype.type(-1)
    for year in range(len(top)):
        first, end = np.int32(year_edges[year]), np.int32(year_edges[year + 1])
        top[year] = none
        for block in range(len(peaks)):
            if edges[block] < end and edges[block + 1] > first:
                for s in range(top.shape[1]):
                    value, row = peaks[block, 0, s], rows[block, 0, s]
                    top[year, s] = max(top[year, s], value if (row >= first) & (row < end) else none)
    return top
