"""Which rows and cells of a grid file to read."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from windgrid.conventions.errors import OptionError, invalid
from windgrid.conventions.sphere import find_lon_lat

# Coordinates stored in single precision miss a round edge by up to this many degrees.
_EDGE_TOLERANCE = 1e-4


def region_cells(ds: xr.Dataset, region: Any) -> tuple[dict[Hashable, np.ndarray], dict]:
    """The indices of a region along each dimension, and longitudes to replace those that would jump."""
    try:
        west, south, east, north = map(float, region)
    except (TypeError, ValueError):
        west = south = east = north = math.nan
    if not (-90 <= south <= north <= 90 and abs(west) <= 360 and abs(east) <= 360):
        raise invalid("region", region, "must be (west, south, east, north) in degrees.")
    width = 360 if east - west >= 360 else (east - west) % 360
    west -= 360 * (west + width > 360)
    longitude, latitude = find_lon_lat(ds)
    lon, lat = longitude.variable.astype(float), latitude.variable.astype(float)
    eastward = (lon - west + _EDGE_TOLERANCE) % 360
    inside = (
        (eastward <= width + 2 * _EDGE_TOLERANCE)
        & (lat >= south - _EDGE_TOLERANCE)
        & (lat <= north + _EDGE_TOLERANCE)
    )
    if not inside.any():
        raise OptionError(
            f"No cell lies in region={tuple(region)}, read as (west, south, east, north). The data spans "
            f"{lon.values.min():g} to {lon.values.max():g}°E, {lat.values.min():g} to {lat.values.max():g}°N.",
            asks="region",
        )
    cells = {d: np.flatnonzero(inside.any([o for o in inside.dims if o != d])) for d in inside.dims}
    if lon.ndim > 1:
        return {dim: np.arange(index[0], index[-1] + 1) for dim, index in cells.items()}, {}
    if lon.ndim == 0 or lon.dims == lat.dims:
        return cells, {}
    (dim,) = lon.dims
    # Sorting eastward joins the two sides of a seam; a column stored at both 0° and 360° is kept once.
    cells[dim] = cells[dim][np.unique(eastward.values[cells[dim]].round(6), return_index=True)[1]]
    unwrapped = lon + 360 * ((west + eastward - lon) / 360).round()
    attrs = {key: value for key, value in longitude.attrs.items() if not key.startswith("valid_")}
    return cells, {longitude.name: (dim, unwrapped.values[cells[dim]], attrs)}


def period_ends(period: Any) -> slice:
    """A period as a slice of dates in text, both ends included."""
    ends = (period.start, period.stop) if isinstance(period, slice) else period
    ends = ends if isinstance(ends, tuple | list) else (ends, ends)
    if len(ends) != 2:
        raise invalid("period", period, "must be (first, last), such as (1991, 2020).")
    return slice(*(None if end is None else str(end) for end in ends))


def time_rows(time: xr.DataArray, period: slice | None, months: list[int] | None) -> np.ndarray:
    """The indices of the stamps within a period and a season."""
    rows = np.arange(time.size)
    if period is not None:
        try:
            index = time.to_index()
            order = rows if index.is_monotonic_increasing else np.argsort(index.values, kind="stable")
            rows = np.sort(xr.DataArray(order, {"time": index[order]}, "time").sel(time=period).values)
        except (TypeError, ValueError, KeyError) as error:
            raise OptionError(
                f"The period {period.start} to {period.stop} is not made of dates in the data's calendar. "
                "Write it like (1991, 2020) or ('1991-07', '2020-06').",
                asks="period",
            ) from error
    return rows if months is None else rows[np.isin(time.to_index().month, months)[rows]]
