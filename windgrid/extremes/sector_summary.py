"""How sectors go together: Cook's k, the width of storms, and the correlation between sectors."""

import numpy as np
from numpy.typing import NDArray

from windgrid.conventions.compiled import compiled
from windgrid.engine.blocks import Arrays, Labelled, pad
from windgrid.extremes.estimate import estimate, tally
from windgrid.extremes.levels import speeds
from windgrid.extremes.settings import Settings

FEWEST_PAIRS = 10


def summary(events: Arrays, counts: Arrays, fifty: NDArray, settings: Settings) -> Arrays:
    """What `direction_factors` needs from the events, which a fit does not keep."""
    found = {
        "cook_k": _cook_k(events, counts, fifty, settings),
        "undirected_share": _undirected(events, settings),
    }
    if settings.on_storms and settings.sectors:
        found["storm_width"] = storm_sectors(events, settings) * 360 / settings.sectors
    return found


def _undirected(events: Arrays, settings: Settings) -> NDArray:
    """The share of the overall events that no sector has, in the years when the vane mostly worked."""
    value, coverage = events["value"], events["coverage"]
    watched = coverage[:, 1] >= 0.8 * coverage[:, 0]
    if settings.on_storms:
        order = np.argsort(
            np.where(value[:, 0] > 0, events["when"][:, 0], np.iinfo(np.int64).max), kind="stable"
        )
        watched = np.take_along_axis(watched, np.take_along_axis(events["year"][:, 0], order, -1), -1)
        value = _beside(value, events["when"], 0, _gap(settings))
    else:
        watched &= coverage[:, 1] >= settings.min_coverage
    counted = watched & (value[:, 0] > 0)
    # Resolved onto the nearest sector's centre, a wind keeps at least this share of its speed.
    kept = np.cos(np.pi / (settings.sectors or 1)) if settings.components else 1.0
    # The margin allows for rounded peaks that were spread over their step, differently in each list.
    found = np.fmax.reduce(value[:, 1:], axis=1) >= 0.95 * kept * value[:, 0]
    return (counted & ~found).sum(axis=-1) / np.maximum(counted.sum(axis=-1), 1)


def _cook_k(events: Arrays, counts: Arrays, fifty: NDArray, settings: Settings) -> NDArray:
    """Divide each sector's winds by its 50-year ratio, refit them as one, and compare (Cook 1983).

    Both fits see only winds with a direction, so that years without a vane do not count on one side.
    """
    ratio = fifty[:, 1:] / np.where(fifty[:, :1] > 0, fifty[:, :1], np.nan)
    ratio = np.where(ratio > 0, ratio, np.nan)
    level = []
    for divisor in (ratio, np.ones_like(ratio)):
        scaled = events["value"][:, 1:] / divisor[..., None]
        merged = {
            "coverage": events["coverage"][:, 1:2],
            "value": np.fmax.reduce(scaled, axis=1, keepdims=True),
        }
        if settings.on_storms:
            merged |= _merged_storms(events, scaled, divisor, counts["n_events"][:, 0], settings)
        fit = estimate(merged, tally(merged, settings), settings)
        level.append(speeds(fit, settings, np.array([50.0]))[:, 0, 0])
    return level[0] / level[1]


def _gap(settings: Settings) -> int:
    """Events this close in ``when`` are one storm. Stretches between lulls or highs share a key."""
    return settings.storm_gap if isinstance(settings.storm_gap, int) else 0


def _merged_storms(
    events: Arrays, scaled: NDArray, divisor: NDArray, wanted: NDArray, settings: Settings
) -> Arrays:
    """Each storm's largest scaled peak over the sectors, down to where every sector's list is complete."""
    value, when = scaled.reshape(len(scaled), -1), events["when"][:, 1:].reshape(len(scaled), -1)
    order = np.argsort(when, axis=1, kind="stable")
    peaks = _standing(np.take_along_axis(value, order, 1), np.take_along_axis(when, order, 1), _gap(settings))
    peaks = pad(-np.sort(-peaks, axis=1), max(wanted.max(), peaks.shape[1]) + 1)
    following = np.take_along_axis(peaks, wanted[:, None], axis=1)
    lowest = np.fmax(following, np.fmax.reduce(events["threshold"][:, 1:] / divisor, axis=1, keepdims=True))
    peaks = np.where((np.arange(peaks.shape[1]) < wanted[:, None]) & ~(peaks < lowest), peaks, np.nan)
    return {
        "value": peaks[:, None, : max(wanted.max(), 1)],
        "threshold": lowest,
        "total": events["total"][:, :1],
    }


@compiled
def _standing(value: NDArray, when: NDArray, gap: int) -> NDArray:
    peaks = value.copy()
    for s in range(value.shape[0]):
        for i in range(value.shape[1]):
            j = i + 1
            while value[s, i] > 0 and j < value.shape[1] and when[s, j] - when[s, i] <= gap:
                if value[s, j] > 0:
                    peaks[s, i if value[s, j] > value[s, i] else j] = np.nan
                j += 1
    return peaks


def storm_sectors(events: Arrays, settings: Settings) -> NDArray:
    """The mean number of sectors in which a kept storm reaches the overall threshold (Vega 2008, 5.6.2)."""
    value = events["value"]
    lowest = np.fmin.reduce(value[:, 0], axis=-1)
    strong = _beside(value, events["when"], 0, _gap(settings))[:, 1:] >= lowest[:, None, None]
    storms = strong.any(axis=1).sum(axis=-1)
    return strong.sum(axis=(1, 2)) / np.where(storms > 0, storms, np.nan)


def _beside(value: NDArray, when: NDArray, channel: int, gap: int) -> NDArray:
    """For each storm of ``channel``, the same storm's peak in every channel, or NaN if it is not listed."""
    order = np.argsort(np.where(value > 0, when, np.iinfo(np.int64).max), axis=-1, kind="stable")
    return _matches(np.take_along_axis(value, order, -1), np.take_along_axis(when, order, -1), channel, gap)


@compiled
def _matches(value: NDArray, when: NDArray, channel: int, gap: int) -> NDArray:
    beside = np.full(value.shape, np.nan)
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
                    beside[s, other, i] = np.fmax(beside[s, other, i], value[s, other, j])
                    j += 1
    return beside


def statistics(settings: Settings, events: Arrays) -> Labelled:
    """The width of storms, and the two correlations between sectors of Vega (2008, 5.6.4)."""
    value, when, count = events["value"][:, 1:], events["when"][:, 1:], int(settings.sectors or 0)
    beside = (_beside(value, when, sector, _gap(settings)) for sector in range(count))
    coincident = np.stack([_pearson(peaks[:, [k]], peaks) for k, peaks in enumerate(beside)], axis=1)
    # Each sector's m largest in order of time, m being the shortest list that is long enough to use.
    lengths = (value > 0).sum(axis=-1, keepdims=True)
    m = np.where(lengths >= FEWEST_PAIRS, lengths, value.shape[-1]).min(axis=1, keepdims=True)
    largest = np.where((np.arange(value.shape[-1]) < m) & (lengths >= m), value, np.nan)
    order = np.argsort(np.where(largest > 0, when, np.iinfo(np.int64).max), axis=-1, kind="stable")
    largest = np.take_along_axis(largest, order, -1)
    apart = np.stack([_pearson(largest[:, [k]], largest) for k in range(count)], axis=1)
    covered = storm_sectors(events, settings)
    pair = ("sector", "other_sector")
    return {
        "storm_sectors": ((), covered),
        "storm_width": ((), covered * 360 / count),
        "coincident_correlation": (pair, (coincident + coincident.swapaxes(1, 2)) / 2),
        "noncoincident_correlation": (pair, apart),
    }


def _pearson(one: NDArray, other: NDArray) -> NDArray:
    both = (one > 0) & (other > 0)
    n = both.sum(axis=-1, keepdims=True)
    a, b = (
        np.where(both, x - np.where(both, x, 0).sum(axis=-1, keepdims=True) / np.maximum(n, 1), 0)
        for x in (one, other)
    )
    spread = np.sqrt((a * a).sum(axis=-1) * (b * b).sum(axis=-1))
    return (a * b).sum(axis=-1) / np.where((n[..., 0] >= FEWEST_PAIRS) & (spread > 0), spread, np.nan)
