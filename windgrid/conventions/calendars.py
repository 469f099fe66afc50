"""A time axis as whole seconds and years, in any calendar."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from windgrid.conventions.errors import RecordError

# In seconds.
MINUTE, HOUR, DAY = 60, 3600, 86_400


@dataclass(frozen=True)
class Years:
    """The years that a record touches, each labelled by the calendar year in which it starts."""

    labels: NDArray[np.int64]
    edges: NDArray[np.int64]  # in the seconds of `clock`; one more than there are years
    lengths: NDArray[np.int64]  # the seconds that could have been observed: all, or those of the season
    month_edges: NDArray[np.int64]  # as ``edges``, with twelve months to each year
    month_lengths: NDArray[np.int64]  # as ``lengths``, by (year, month)
    first_month: int  # the calendar month, from 1, that each year starts in


def clock(time: pd.Index) -> NDArray[np.int64]:
    """Seconds since 1970 in the axis's own calendar, so that days begin at multiples of `DAY`."""
    if isinstance(time, xr.CFTimeIndex):
        return np.asarray(time.asi8) // 1_000_000
    if not isinstance(time, pd.DatetimeIndex):
        raise RecordError(
            f"The time axis holds {time.dtype} values, not dates. Decode it (xr.decode_cf), or call the "
            "dimension 'year' if it holds annual maxima."
        )
    if time.hasnans:
        raise RecordError("The time axis has missing stamps. Drop them: ds.isel(time=ds.time.notnull()).")
    return time.values.view(np.int64) // {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}[time.unit]


def years_of(time: pd.Index, year_start: int = 1, months: tuple[int, ...] | None = None) -> Years:
    """The years of a sorted axis, starting in the month ``year_start`` and counting only ``months``."""
    ends = time[[0, -1]]
    if getattr(ends, "tz", None):
        ends = ends.tz_convert("UTC")
    first, last = (stamp.year - (stamp.month < year_start) for stamp in ends)
    count = np.arange(12 * (last - first + 1) + 1) + 12 * first + year_start - 1
    if isinstance(time, xr.CFTimeIndex):
        starts = clock(xr.CFTimeIndex([time.date_type(month // 12, month % 12 + 1, 1) for month in count]))
    else:
        starts = (count - 12 * 1970).astype("datetime64[M]").astype("datetime64[s]").astype(np.int64)
    in_season = np.isin(count[:-1] % 12 + 1, months or range(1, 13))
    lengths = (np.diff(starts) * in_season).reshape(-1, 12)
    return Years(np.arange(first, last + 1), starts[::12], lengths.sum(axis=1), starts, lengths, year_start)
