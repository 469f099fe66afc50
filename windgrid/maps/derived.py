"""Surfaces made from a surface: an upper bound, and velocity pressure."""

from typing import Any

import numpy as np
import xarray as xr
from scipy.special import ndtri

from windgrid.conventions.errors import MapError, invalid, positive
from windgrid.conventions.provenance import stamp
from windgrid.conventions.units import SPEED_UNITS
from windgrid.maps.interpolation.input_levels import never_falling
from windgrid.maps.surface import ERRORS, check_surface, stored_stations, with_sample_cells, with_stations


def upper_bound(surface: xr.Dataset, confidence: float) -> xr.Dataset:
    """Each level plus Φ⁻¹(confidence) standard errors."""
    _check_speeds(surface, "Take upper_bound() of the speeds first, then velocity_pressure().")
    if not 0.5 <= positive("confidence", confidence) < 1:
        raise invalid("confidence", confidence, "must be from 0.5 to below 1, such as 0.95.")
    if "upper_bound" in surface["return_level"].attrs:
        raise MapError("This surface is already an upper bound. Start from the one that to_map() gave.")
    z, result = float(ndtri(confidence)), surface.copy()
    for name, error in ERRORS.items():
        if name not in surface:
            continue
        if error not in surface or (surface[error].isnull() & surface[name].notnull()).any():
            raise MapError(
                f"An upper bound needs {error} in every cell. Fit with a confidence= that is not None.",
                asks="confidence",
            )
        level = surface[name]
        bound = level + z * surface[error]
        if "return_period" in level.dims:
            bound = bound.sortby("return_period").transpose("return_period", ...)
            bound = bound.copy(data=never_falling(bound.values)).reindex_like(level).transpose(*level.dims)
        long_name = f"{confidence * 100:g}% upper bound of {level.attrs.get('long_name', name)}"
        result[name] = level.copy(data=bound.values).assign_attrs(long_name=long_name, upper_bound=confidence)
    if "stations" in surface.coords:
        table = stored_stations(surface)
        bound = table["drawn"] + z * table["drawn_error"]
        station = [table[name] for name in ("station", "lon", "lat")]  # a user's ids need not differ
        result = with_stations(result, table.assign(drawn=bound.groupby(station).cummax()))
    return stamp(with_sample_cells(result), surface.attrs, "surface", f"upper_bound({confidence:g})")


def velocity_pressure(surface: xr.Dataset, density: Any) -> xr.Dataset:
    """q = ρV²/2 in Pa, with the standard error ρV·se(V)."""
    _check_speeds(surface, "Start from the surface that to_map() gave.")
    if not 0.3 <= positive("density", density) <= 2:
        raise invalid("density", density, "is not that of air in kg/m³, which is about 1.25.")
    result = surface.copy()
    result.attrs.pop("kriging_nugget_sd", None)  # it is in m/s
    for name, error in ERRORS.items():
        if name not in surface:
            continue
        speed = surface[name]
        long_name = f"velocity pressure of {speed.attrs.get('long_name', name)}"
        result[name] = speed.copy(data=density / 2 * speed.data**2).assign_attrs(
            units="Pa", long_name=long_name, air_density=density
        )
        if error in surface:
            result[error] = (density * surface[error] * speed).assign_attrs(
                surface[error].attrs, units="Pa", long_name="standard error of the velocity pressure"
            )
    if "direction_factor" in surface:
        about = "direction factor on speed: square it for pressure"
        result["direction_factor"] = surface["direction_factor"].assign_attrs(long_name=about)
    if "stations" in surface.coords:
        table = stored_stations(surface)
        for level, spread in (("estimated", "standard_error"), ("drawn", "drawn_error")):
            table[spread] = density * table[level] * table[spread]
            table[level] = density / 2 * np.square(table[level])
        result = with_stations(result, table)
    return stamp(with_sample_cells(result), surface.attrs, "surface", f"velocity_pressure({density:g})")


def _check_speeds(surface: xr.Dataset, remedy: str) -> None:
    check_surface(surface)
    if "return_level" not in surface:
        raise MapError("This needs the whole surface, with its return_level.")
    if (units := surface["return_level"].attrs.get("units", SPEED_UNITS)) != SPEED_UNITS:
        raise MapError(f"return_level is in {units}, not m/s. {remedy}")
