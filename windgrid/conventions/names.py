"""What a variable is, judged by its name and attributes: its role, its height and its averaging time."""

import re
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from windgrid.conventions.provenance import QUANTITY
from windgrid.conventions.units import duration_label

_LEVEL = r"(_?\d+m?(aboveground)?)?"
_AT = r"(\d+m_)?"
_ECMWF_GUSTS = r"i10fg|fg10(_?\d)?|10fg\d?"
_GUSTS = rf"(instantaneous_|max_?|peak_?)?{_AT}(wind_?)?(speed_of_)?gusts?(_?speed|_?max)?"
_PATTERNS = {
    "speed": rf"(speed|sfcwind(max)?|wind|wind_?speed|wspd|ws){_LEVEL}|{_AT}wind_speed|si\d+|\d+si",
    "gust": rf"({_GUSTS}|wsgsmax){_LEVEL}|{_ECMWF_GUSTS}",
    "direction": rf"((gust_)?direction|wind_?dir(ection)?|wdir|wd){_LEVEL}|10wdir|sfcwindfromdir",
    "u": rf"(u|uas?|uwnd|ugrd){_LEVEL}|\d+u|{_AT}u_component_of_wind",
    "v": rf"(v|vas?|vwnd|vgrd){_LEVEL}|\d+v|{_AT}v_component_of_wind",
    "pressure": r"pressure|msl|psl|slp|prmsl",
    "surface_pressure": r"sp|ps|psfc",
}
_STANDARD_NAMES = {
    "wind_speed": "speed",
    "wind_speed_of_gust": "gust",
    "wind_from_direction": "direction",
    "wind_to_direction": "direction",
    "eastward_wind": "u",
    "grid_eastward_wind": "u",
    "x_wind": "u",
    "northward_wind": "v",
    "grid_northward_wind": "v",
    "y_wind": "v",
    "air_pressure_at_mean_sea_level": "pressure",
    "air_pressure_at_sea_level": "pressure",
    "surface_air_pressure": "surface_pressure",
}
_METRES = ("m", "meter", "meters", "metre", "metres")
_GRIB_METHODS = {"max": "maximum", "avg": "mean"}


def role(name: object, array: xr.DataArray | xr.Variable) -> str | None:
    """One of speed, gust, direction, u, v, pressure and surface_pressure; None for anything else."""
    standard_name = str(array.attrs.get("standard_name", "unknown"))
    text = str(name).lower()
    named = next((role for role, pattern in _PATTERNS.items() if re.fullmatch(pattern, text)), None)
    # A speed or direction that a user worked out from u and v inherits their standard name.
    if named in ("speed", "gust", "direction") and _STANDARD_NAMES.get(standard_name) in ("u", "v"):
        return named
    # CMIP defines sfcWindmax as the largest mean wind, although some files label it a gust.
    if standard_name in _STANDARD_NAMES and text not in ("speed", "gust", "sfcwindmax"):
        return _STANDARD_NAMES[standard_name]
    if not re.search("unknown|wind|gust|pressure|^$", standard_name):
        return None  # an ocean current called u, for instance
    return named


def height_of(array: xr.DataArray) -> float | None:
    """Metres above ground, if known and the same at all sites."""
    if stated := re.fullmatch(r"\s*(\d+\.?\d*)\s*m?\s*", str(array.attrs.get("height", ""))):
        return float(stated[1])
    name = str(array.name).lower()
    words = " ".join(str(array.attrs.get(key, "")) for key in ("long_name", "description")).lower()
    digits = re.search(r"\d+", name) if role(name, array) else None
    # u850 lies on a pressure level.
    if digits and (re.search(r"\dm", name) or (int(digits[0]) <= 200 and not re.search("hpa|mb", words))):
        return float(digits[0])
    for key in ("height", "heightAboveGround"):
        if key not in array.coords or array[key].attrs.get("units", "m") not in _METRES:
            continue
        # xarray hangs a scalar coordinate on every variable, even the 2 m of a temperature.
        if array[key].ndim or key in str(array.encoding.get("coordinates") or key).split():
            heights = np.unique(array[key].values.astype(float))
            return float(heights[0]) if heights.size == 1 and np.isfinite(heights[0]) else None
    if worded := re.search(r"(?<![\d.])(\d+\.?\d*)[ -]?(m|metres?|meters?)(?![a-z/]| s)", words):
        return float(worded[1])
    return 10.0 if name in ("uas", "vas", "sfcwind", "sfcwindmax", "sfcwindfromdir", "wsgsmax") else None


def time_method(ds: xr.Dataset, name: str) -> str | None:
    """How a value stands for its time step: "mean", "maximum" and so on, or None for an instant."""
    attrs = ds.variables[name].attrs
    if methods := re.findall(r"time:\s*(?:\w+:\s*)*(\w+)", str(attrs.get("cell_methods", ""))):
        return None if methods[-1] == "point" else methods[-1]
    if "GRIB_stepType" in attrs:
        return _GRIB_METHODS.get(attrs["GRIB_stepType"])
    if re.fullmatch(r"sfcwindmax|wsgsmax|fg10|10fg", str(name).lower()):
        return "maximum"
    # MERRA-2 tells its time-averaged collections from the instantaneous ones only by their names.
    return "mean" if str(ds.attrs.get("ShortName", "")).startswith("M2T") else None


def quantity_of(ds: xr.Dataset, name: str) -> dict[str, Any]:
    """The attributes that say which quantity a speed, a gust or a component is."""
    array = ds[name]
    attrs = {key: array.attrs[key] for key in QUANTITY if key in array.attrs and key != "height"}
    attrs.setdefault("quantity", "gust" if role(name, array) == "gust" else "speed")
    if (height := height_of(array)) is not None:
        attrs["height"] = height
    if method := time_method(ds, name):
        attrs["cell_methods"] = f"time: {method}"
    if method == "mean" and (length := _step(ds)):
        attrs.setdefault("averaging_time", duration_label(length))
    elif method != "mean" and re.fullmatch(_ECMWF_GUSTS, str(name).lower()):
        attrs.setdefault("averaging_time", "3 s")  # ECMWF's gusts follow the WMO's definition
    attrs.setdefault("averaging_time", "unknown")
    return attrs


def _step(ds: xr.Dataset) -> float | None:
    """The seconds that one value covers: from the time bounds if there are any, else the usual step."""
    if "time" not in ds.indexes or ds["time"].dtype.kind not in "MO":
        return None
    bounds = ds.variables.get(ds["time"].attrs.get("bounds", ds["time"].encoding.get("bounds")))
    if bounds is not None and bounds.dtype.kind in "MO":
        spans = np.diff(_read_now(bounds.transpose("time", ...)[:100])).ravel()
    else:
        spans = np.diff(ds["time"].values[:1000])
    length = pd.to_timedelta(spans).median().total_seconds() if spans.size else 0
    return round(length) if length > 0 else None


def _read_now(few: xr.Variable) -> np.ndarray:
    """A few values that label a result, read in this thread unless a cluster may be holding them."""
    import dask  # here, to keep `import windgrid` light

    on_cluster = dask.config.get("scheduler", None) == "dask.distributed"
    return few.compute(scheduler=None if on_cluster else "synchronous").values
