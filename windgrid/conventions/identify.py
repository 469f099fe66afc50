"""Find the wind in a dataset, whoever wrote it."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from windgrid.conventions.errors import RecordError, UnitError
from windgrid.conventions.provenance import QUANTITY
from windgrid.conventions.units import pressure_factor, speed_factor

_PATTERNS = {
    "speed": r"speed|sfcwind(max)?|wind|wind_?speed|wspd|(si|ws)\d*m?|\d+si",
    "gust": r"gust|wind_?gust|i10fg|fg10|10fg|wsgsmax",
    "direction": r"direction|wind_?dir(ection)?|wdir\d*|wd\d*|sfcwindfromdir",
    "u": r"u(as?)?\d*m?|\d+u|uwnd",
    "v": r"v(as?)?\d*m?|\d+v|vwnd",
    "pressure": r"pressure|msl|psl|slp",
}
_STANDARD_NAMES = {
    "wind_speed": "speed",
    "wind_speed_of_gust": "gust",
    "wind_from_direction": "direction",
    "eastward_wind": "u",
    "northward_wind": "v",
    "air_pressure_at_mean_sea_level": "pressure",
}


@dataclass(frozen=True)
class Wind:
    """One wind quantity of a dataset, in the file's own units, with nothing computed.

    ``fields`` holds either ``speed`` or both ``u`` and ``v``. Beside them it may hold:

    - ``direction``, in degrees from true north;
    - ``rotation``, the degrees to add to the direction of ``u`` and ``v`` to make it true (no time axis);
    - ``observed``, true where the site was watched although it has no value;
    - ``mean``, the mean speed that goes with a gust;
    - ``pressure``.

    ``factor`` and ``pressure_factor`` turn them into m/s and hPa. ``attrs`` describes the quantity.
    """

    fields: dict[str, xr.DataArray]
    factor: float
    attrs: dict[str, Any]
    pressure_factor: float = 1.0

    @property
    def template(self) -> xr.DataArray:
        """The array whose dimensions, coordinates and chunks the others share."""
        return self.fields["speed" if "speed" in self.fields else "u"]


def as_dataset(array: xr.DataArray) -> xr.Dataset:
    """A lone array as a Dataset, named ``speed`` unless it is recognisably something else."""
    known = array.name in ("return_level", "standard_error") or _role(array) is not None
    return array.to_dataset(name=array.name if known and array.name else "speed")


def tidy(ds: xr.Dataset) -> xr.Dataset:
    """``ds`` with its time axis called ``time`` and in order."""
    if "time" not in ds.dims and "valid_time" in ds.dims:
        ds = ds.drop_vars("time", errors="ignore").rename(valid_time="time")
    if "time" in ds.indexes and not ds.indexes["time"].is_monotonic_increasing:
        ds = ds.sortby("time")
    return ds


def identify(ds: xr.Dataset, variable: str | None = None, units: str | None = None) -> Wind:
    """The wind in a `tidy` dataset: ``variable`` if given, else a mean speed, else a gust."""
    roles = {str(name): _role(ds[name]) for name in ds.data_vars}
    wanted = [variable] if variable else ["speed", "gust"]
    names = [name for want in wanted for name, role in roles.items() if _answers(want, name, role)]
    names.sort(
        key=lambda name: (name != variable, roles[name] == "gust", abs((_height(ds[name]) or 10) - 10))
    )
    if not names:
        raise RecordError(
            f"No {variable or 'wind'} was found among the variables {list(roles)}. Name one with variable=."
        )
    first = ds[names[0]]
    fields = {"speed": first}
    if roles[names[0]] == "u":
        northward = [n for n, role in roles.items() if role == "v" and _height(ds[n]) == _height(first)]
        if not northward:
            raise RecordError(f"{names[0]!r} has no northward partner. Open the u and v files together.")
        fields = {"u": first, "v": ds[northward[0]]}
    extras = {role: name for name, role in roles.items() if role in ("direction", "pressure")}
    extras["observed"] = f"{names[0]}_observed"
    if names[0] == "gust":
        extras["mean"] = "speed"
    fields |= {role: ds[name] for role, name in extras.items() if name in ds}
    attrs = {key: first.attrs[key] for key in (*QUANTITY, "cell_methods") if key in first.attrs}
    attrs.setdefault("quantity", "gust" if roles[names[0]] == "gust" else "speed")
    attrs["variable"] = " ".join(str(fields[key].name) for key in ("speed", "u", "v") if key in fields)
    if height := _height(first):
        attrs["height"] = height
    if not (units := units or first.attrs.get("units")):
        raise UnitError(f"{names[0]!r} has no unit. Pass units='m/s' (or 'kt', 'km/h', 'mph').")
    to_hpa = pressure_factor(fields["pressure"].attrs.get("units", "hPa")) if "pressure" in fields else 1.0
    return Wind(fields, speed_factor(units), attrs, to_hpa)


def _answers(wanted: str, name: str, role: str | None) -> bool:
    return wanted in (name, role) or (wanted, role) == ("speed", "u")


def _role(array: xr.DataArray) -> str | None:
    for role, pattern in _PATTERNS.items():
        if re.fullmatch(pattern, str(array.name).lower()):
            return role
    return _STANDARD_NAMES.get(array.attrs.get("standard_name", ""))


def _height(array: xr.DataArray) -> float | None:
    if "height" in array.attrs:
        return float(array.attrs["height"])
    if "height" in array.coords and np.unique(array["height"]).size == 1:
        height = float(array["height"].values.flat[0])
        return height if np.isfinite(height) else None
    digits = re.search(r"\d+", str(array.name))
    return float(digits[0]) if digits else None
