"""Seasons: which months they hold, and the part of a record that falls in them."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from windgrid.conventions.errors import OptionError, RecordError

Season = str | int | Iterable[int]

_INITIALS = "JFMAMJJASOND"


def season_months(season: Season) -> list[int]:
    """The months of a season in the order in which they pass, from initials or from numbers.

    >>> season_months("DJF"), season_months([1, 2, 11, 12]), season_months(7)
    ([12, 1, 2], [11, 12, 1, 2], [7])
    """
    months: list = []
    if isinstance(season, str):
        starts = [i for i in range(12) if (_INITIALS[i:] + _INITIALS[:i]).startswith(season.upper())]
        if len(starts) == 1:
            months = [(starts[0] + i) % 12 + 1 for i in range(len(season))]
    else:
        months = list(season) if isinstance(season, Iterable) else [season]
    if not months or not all(isinstance(month, int | np.integer) and 1 <= month <= 12 for month in months):
        raise OptionError(
            f"season={season!r} is not a season. Give the initials of consecutive months, such as 'DJF' or "
            "'ONDJFM', or their numbers, such as [12, 1, 2]."
        )
    ordered = sorted({int(month) for month in months})
    # A season starts after its longest break.
    first = int(np.argmax(np.diff(ordered, prepend=ordered[-1] - 12)))
    return ordered[first:] + ordered[:first]


def select_season(ds: xr.Dataset, season: Season) -> xr.Dataset:
    """The rows of ``ds`` within ``season``. The attribute ``season_months`` tells coverage what to expect."""
    months = season_months(season)
    if "time" not in ds.dims:
        raise RecordError("season= needs a time axis. Choose the season before taking annual maxima.")
    earlier = np.atleast_1d(ds.attrs.get("season_months", months))
    inside = np.isin(ds.indexes["time"].month, months)
    shared = [month for month in months if month in earlier]
    if not inside.any() or not shared:
        raise RecordError(f"The record has no time in the months {months}. Choose another season.")
    selected = ds if inside.all() else ds.isel(time=np.flatnonzero(inside))
    return selected.assign_attrs(season_months=season_months(shared))
