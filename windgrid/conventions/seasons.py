"""Seasons: which months they hold, and the part of a record that falls in them."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from windgrid.conventions.errors import RecordError, invalid, warn

Season = str | int | Iterable[int]

# The coordinate of records that were cut to a season: its months as text, such as "12 1 2".
SEASON = "season_months"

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
        raise invalid(
            "season",
            season,
            "is not a season. Give the initials of consecutive months, such as 'DJF' or "
            "'ONDJFM', or their numbers, such as [12, 1, 2].",
        )
    ordered = sorted({int(month) for month in months})
    # A season starts after its longest break.
    first = int(np.argmax(np.diff(ordered, prepend=ordered[-1] - 12)))
    return ordered[first:] + ordered[:first]


def season_of(ds: xr.Dataset) -> list[int] | None:
    """The months that records were cut to, if they were. Seasons joined along time make one longer season."""
    if SEASON not in ds.coords:
        # Format 1 kept them only in an attribute.
        return season_months(np.atleast_1d(ds.attrs[SEASON]).tolist()) if SEASON in ds.attrs else None
    texts = np.unique(ds[SEASON].values.astype(str))
    if texts.size > 1 and ds[SEASON].dims != ("time",):
        raise RecordError(
            "These records were cut to different seasons and joined. Fit each season by itself."
        )
    return season_months([int(month) for text in texts for month in text.split() if month.isdigit()])


def select_season(ds: xr.Dataset, season: Season | None) -> xr.Dataset:
    """The rows of ``ds`` within ``season`` and within the season that it was cut to, labelled with those months."""
    earlier = season_of(ds)
    if (season := earlier if season is None else season) is None:
        return ds
    if "time" not in ds.dims:
        raise RecordError(
            "season= needs a time axis. Choose the season before taking annual maxima.", asks="season"
        )
    months, row_months = season_months(season), ds.indexes["time"].month
    if earlier and not np.isin(row_months, earlier).all():
        warn(
            f"These records were cut to the months {earlier}, so their other months are left out. To use them "
            f"all, drop the coordinate and the attribute {SEASON!r}."
        )
    shared = [month for month in months if month in (earlier or months)]
    if not (inside := np.isin(row_months, shared)).any():
        raise RecordError(
            f"The record has no time in the months {months}. Choose another season.", asks="season"
        )
    selected, shared = ds if inside.all() else ds.isel(time=np.flatnonzero(inside)), season_months(shared)
    return selected.assign_coords({SEASON: " ".join(map(str, shared))}).assign_attrs({SEASON: shared})
