"""The coordinates and attributes that make a fit explain itself."""

from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr
from numpy.typing import NDArray

from windgrid.conventions.compass import sector_centres
from windgrid.conventions.provenance import QUANTITY
from windgrid.conventions.status import flag_attributes
from windgrid.conventions.units import SPEED_UNITS
from windgrid.extremes.methods.logue import CURVE_PERIODS

_SPEEDS = {
    "return_level": "speed with annual exceedance probability 1/return_period",
    "standard_error": "standard error of the return level",
    "lower": "lower confidence limit of the return level",
    "upper": "upper confidence limit of the return level",
    "shared_error": "part of the standard error that comes with the pooled parameter",
    "threshold": "speed that the kept storms exceed",
    "lost_maximum": "highest speed of the record, if it fell in a year too thin to count",
    "peak": "peak speed of the storm",
    "speed": "annual maximum mean speed",
    "gust": "annual maximum gust",
}
_POWERED = {
    "loc": "location of the annual maximum of speed**power",
    "scale": "scale of the annual maximum of speed**power",
}
_OTHERS = {
    "shape": ("shape of the annual maximum of speed**power, above 0 for a heavy tail", "1"),
    "n_years": ("number of years observed", "1"),
    "n_events": ("number of values fitted", "1"),
    "n_storms": ("number of storms of any strength", "1"),
    "coverage": ("observed share of the year", "1"),
    "direction": ("direction from which the wind blew", "degree"),
    "governing": ("mechanism most likely to exceed the return level", None),
    "trend": ("change of loc per year, or per unit of the covariate", None),
    "trend_error": ("standard error of the trend", None),
    "trend_p_value": ("two-sided p-value of the trend, by likelihood ratio", "1"),
    "curve_variate": ("reduced variate at which the regional curve reads the line of loc and scale", "1"),
    "short_record_factor": ("factor applied for the luck of a short record's years", "1"),
    "undirected_share": ("share of the fitted winds that have no direction, although the vane worked", "1"),
    "cook_k": ("Cook's k, the rise of the 50-year level when every sector is made equally strong", "1"),
    "storm_sectors": ("mean number of sectors that a storm covers", "1"),
    "storm_width": ("mean range of directions that a storm covers", "degree"),
    "coincident_correlation": ("correlation of the same storms' peaks in two sectors", "1"),
    "noncoincident_correlation": ("correlation of two sectors' largest peaks in order of time", "1"),
    "first_year": ("first year fitted", None),
    "last_year": ("last year fitted", None),
    "storm_correlation": ("correlation of the errors of stations side by side", "1"),
    "storm_correlation_far": ("correlation of the errors of stations far apart", "1"),
    "storm_correlation_length": ("distance over which the correlation of errors decays", "km"),
}


def powered_units(power: float) -> str:
    """The unit of speed to a power."""
    return SPEED_UNITS if power == 1 else f"m{power:g} s-{power:g}"


def describe(
    result: xr.Dataset,
    source: xr.Dataset,
    wind: Mapping[str, Any],
    power: float = 1.0,
    periods: NDArray | None = None,
    mechanisms: Sequence[str] = (),
) -> xr.Dataset:
    """Label the new dimensions and variables of ``result``, and keep what places the sites of ``source``."""
    quantity = {key: wind[key] for key in QUANTITY if key in wind}
    for key, array in result.data_vars.items():
        name = str(key).removeprefix("sector_").removeprefix("mechanism_")
        if name in _SPEEDS:
            array.attrs = {"long_name": _SPEEDS[name], "units": SPEED_UNITS, **quantity}
        elif name in _POWERED:
            array.attrs = {
                "long_name": _POWERED[name],
                "units": powered_units(power),
            }
        elif name == "status":
            array.attrs = flag_attributes()
        elif name in _OTHERS:
            array.attrs = {k: v for k, v in zip(("long_name", "units"), _OTHERS[name], strict=True) if v}
        elif name.startswith("cov_"):
            array.attrs = {"long_name": "covariance of {1} and {2}".format(*name.split("_"))}
    coords: dict[str, Any] = {
        "return_period": ("return_period", periods, {"long_name": "return period", "units": "year"}),
        "mechanism": list(mechanisms),
        "curve_period": CURVE_PERIODS,
    }
    coords |= {
        dim: (dim, *_centres(result.sizes[dim]))
        for dim in {"sector", "other_sector"} & set(result.dims) - set(result.coords)
    }
    result = result.assign_coords(
        {dim: c for dim, c in coords.items() if dim in result.dims and dim not in result.coords}
    )
    return _placed(result, source, str(wind.get("variable", "")).split()[:1], quantity)


def _centres(sectors: int) -> tuple[NDArray, dict]:
    centres = sector_centres(sectors)
    return centres.values, centres.attrs


def _placed(
    result: xr.Dataset, source: xr.Dataset, variable: list[str], quantity: dict[str, Any]
) -> xr.Dataset:
    """Carry over positions that were data variables, the grid mapping, and this wind's own averaging times."""
    for name, array in source.data_vars.items():
        places = name in ("lon", "lat", "name", "elevation", "height") or "grid_mapping_name" in array.attrs
        if places and name not in result.variables and set(array.dims) <= set(result.dims):
            result = result.assign_coords({name: array.variable})
    mapping = next((n for n, c in result.coords.items() if "grid_mapping_name" in c.attrs), None)
    for array in result.data_vars.values() if mapping else ():
        array.encoding["grid_mapping"] = mapping
    own = f"{''.join(variable)}_averaging_time"
    if quantity.get("averaging_time") == "mixed" and own in result.coords:
        result = result.rename({own: "averaging_time"})
    return result.drop_vars(["speed_averaging_time", "gust_averaging_time"], errors="ignore")
