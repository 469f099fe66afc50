"""``sector_statistics()``: the width of storms, and the correlations between sectors of Vega (2008, 5.6.4)."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from windgrid.engine.blocks import Labelled
from windgrid.events.coincidence import coincident_peaks, same_storm_gap, storm_sectors, time_order
from windgrid.events.events import Peaks
from windgrid.extremes.collect.records import collect
from windgrid.extremes.event_tables import stamped_table, table_request
from windgrid.extremes.result.variables import describe

FEWEST_PAIRS = 10


def sector_statistics(ds: xr.Dataset, options: Mapping[str, Any]) -> xr.Dataset:
    """How many sectors a storm covers, and how the sectors' peaks are correlated."""
    request = table_request(ds, "ximis", options)
    collected = collect(request)
    result = collected.blocks.map(
        partial(_statistics, same_storm_gap(request.settings.storm_gap))
    ).to_dataset()
    return stamped_table(
        describe(result, request.ds, collected.attrs),
        request,
        {**options, "season": None},
        "sector_statistics",
    )


def _statistics(gap: int, events: Peaks) -> Labelled:
    value, when = events.value[:, 1:], events.times[:, 1:]
    count = value.shape[1]
    by_sector = (coincident_peaks(value, when, sector, gap) for sector in range(count))
    coincident = np.stack([_pearson(peaks[:, [k]], peaks) for k, peaks in enumerate(by_sector)], axis=1)
    # Each sector's m largest in order of time, m being the shortest list that is long enough to use.
    lengths = (value > 0).sum(axis=-1, keepdims=True)
    m = np.where(lengths >= FEWEST_PAIRS, lengths, value.shape[-1]).min(axis=1, keepdims=True)
    largest = np.where((np.arange(value.shape[-1]) < m) & (lengths >= m), value, np.nan)
    largest = np.take_along_axis(largest, time_order(largest, when), -1)
    apart = np.stack([_pearson(largest[:, [k]], largest) for k in range(count)], axis=1)
    covered, pair = storm_sectors(events, gap), ("sector", "other_sector")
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
