"""Directions, in degrees from which the wind blows, and their sectors."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from windgrid.conventions.errors import invalid

NO_SECTOR = -1


def sector_centres(sectors: int) -> xr.DataArray:
    """The ``sector`` coordinate: centres in degrees, the first on north."""
    if not isinstance(sectors, int | np.integer) or not 2 <= sectors <= 72:
        raise invalid("sectors", sectors, "must be a whole number from 2 to 72, such as 12 or 16.")
    centres = np.arange(sectors) * (360 / sectors)
    attrs = {"units": "degree", "long_name": "centre of the sector that the wind blows from"}
    return xr.DataArray(centres, dims="sector", name="sector", attrs=attrs)


def sector_index(direction: ArrayLike, sectors: int) -> NDArray[np.int8]:
    """The sector of each direction. An edge belongs to the sector clockwise of it.

    >>> sector_index([359, 1, 15, 270, 360, 990, np.nan], 12).tolist()
    [0, 0, 1, 9, 0, -1, -1]
    """
    degrees = np.asarray(direction, dtype=float)
    index = np.floor((degrees * sectors + 180) / 360)
    index = np.where(index == sectors, 0, index)
    return np.where((degrees >= 0) & (degrees <= 360), index, NO_SECTOR).astype(np.int8)


def direction_of(u: NDArray, v: NDArray) -> NDArray:
    """The direction of eastward and northward components; NaN in a calm."""
    return np.where((u == 0) & (v == 0), np.nan, np.degrees(np.arctan2(u, v)) + 180)
