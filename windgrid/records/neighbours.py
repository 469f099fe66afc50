"""Peaks that no neighbour saw."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from windgrid.records.checks import Finding
from windgrid.records.network import Network, median_of

MOST_NEIGHBOURS, FEWEST_NEIGHBOURS = 5, 2
STRONG_QUANTILE = 0.98

# A peak is suspect at these multiples of what the typical and the windiest neighbour would lead one to expect.
OVER_TYPICAL, OVER_WINDIEST = 1.6, 1.25


def unseen_peaks(net: Network, name: str, values: NDArray, radius: float) -> Iterator[tuple[int, Finding]]:
    """Compare each station's strongest days with the nearest stations that reported on that day.

    A neighbour's wind is scaled by the ratio of the two stations' strong winds, so that a headland is not
    blamed for being windier than a valley. It counts from the day before to the day after, since a storm
    takes hours to travel. A local storm is real all the same, so such a peak is never more than suspect.
    """
    daily, day_of = net.daily(values), net.day_index
    padded = np.pad(daily, ((0, 0), (1, 1)), constant_values=np.nan)
    three_day_max = np.maximum(daily, np.fmax(padded[:, :-2], padded[:, 2:]))
    reported = ~np.isnan(daily)
    for station, own in enumerate(daily):
        if not reported[station].any():
            continue
        days = np.flatnonzero(own > np.quantile(own[reported[station]], STRONG_QUANTILE))
        implied, count = [], np.zeros(days.size, dtype=int)
        for other in net.nearest(station, radius):
            both = reported[station] & reported[other]
            usable = reported[other, days] & (count < MOST_NEIGHBOURS)
            if (
                usable.any()
                and both.sum() >= 100
                and (theirs := np.quantile(daily[other, both], STRONG_QUANTILE)) > 0
            ):
                scale = np.quantile(own[both], STRONG_QUANTILE) / theirs
                implied.append(np.where(usable, scale * three_day_max[other, days], np.nan))
                count += usable
        if not implied:
            continue
        typical = median_of(np.array(implied), FEWEST_NEIGHBOURS)
        limit = np.maximum(OVER_TYPICAL * typical, OVER_WINDIEST * np.fmax.reduce(implied))
        for k in np.flatnonzero(own[days] > limit):
            first, last = np.searchsorted(day_of, [days[k], days[k] + 1])
            threshold = max(limit[k], own[days].min() - 1e-9)
            index = first + np.flatnonzero(values[station, first:last] > threshold)
            detail = f"{count[k]} neighbours imply about {typical[k]:.1f} m/s"
            yield station, Finding(name, "neighbours", index, False, detail)
