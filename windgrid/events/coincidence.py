"""Which peaks in different channels belong to one storm."""

import numpy as np
from numpy.typing import NDArray

from windgrid.conventions.compiled import compiled
from windgrid.events.events import Peaks


def same_storm_gap(separation: int | str) -> int:
    """Peaks this close in ``when`` are one storm. Stretches between lulls or highs share a key."""
    return separation if isinstance(separation, int) else 0


def time_order(value: NDArray, when: NDArray) -> NDArray:
    """The places that put the peaks along the last axis in order of time, with the padding last."""
    return np.argsort(np.where(value > 0, when, np.iinfo(np.int64).max), axis=-1, kind="stable")


def coincident_peaks(value: NDArray, when: NDArray, channel: int, gap: int) -> NDArray:
    """For each storm of ``channel`` in order of time, its peak in every channel, or NaN if that is not listed."""
    order = time_order(value, when)
    return _matches(np.take_along_axis(value, order, -1), np.take_along_axis(when, order, -1), channel, gap)


def storm_sectors(events: Peaks, gap: int) -> NDArray:
    """The mean number of sectors in which a kept storm reaches the overall threshold (Vega 2008, 5.6.2)."""
    lowest = np.fmin.reduce(events.value[:, 0], axis=-1)
    strong = coincident_peaks(events.value, events.times, 0, gap)[:, 1:] >= lowest[:, None, None]
    storms = strong.any(axis=1).sum(axis=-1)
    return strong.sum(axis=(1, 2)) / np.where(storms > 0, storms, np.nan)


@compiled
def largest_of_each_storm(value: NDArray, when: NDArray, gap: int) -> NDArray:
    """Peaks (site, peak) in order of time, with NaN for each that has a higher one within ``gap``."""
    peaks = value.copy()
    for s in range(value.shape[0]):
        for i in range(value.shape[1]):
            j = i + 1
            while value[s, i] > 0 and j < value.shape[1] and when[s, j] - when[s, i] <= gap:
                if value[s, j] > 0:
                    peaks[s, i if value[s, j] > value[s, i] else j] = np.nan
                j += 1
    return peaks


@compiled
def _matches(value: NDArray, when: NDArray, channel: int, gap: int) -> NDArray:
    peaks = np.full(value.shape, np.nan)
    size = value.shape[2]
    for s in range(value.shape[0]):
        for other in range(value.shape[1]):
            first = 0
            for i in range(size):
                if not value[s, channel, i] > 0:
                    break
                while first < size and when[s, other, first] < when[s, channel, i] - gap:
                    first += 1
                j = first
                while j < size and value[s, other, j] > 0 and when[s, other, j] <= when[s, channel, i] + gap:
                    peaks[s, other, i] = np.fmax(peaks[s, other, i], value[s, other, j])
                    j += 1
    return peaks
