"""Units of speed, pressure and the other quantities that arguments hold; and spans of time."""

import datetime
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from windgrid.conventions.errors import UnitError, invalid

SPEED_UNITS = "m s-1"
KNOT = 1852 / 3600

# The strongest gust on record is 113 m/s, so anything above this is a missing-value code or a fault.
IMPOSSIBLE_SPEED = 120.0

Duration = str | datetime.timedelta | np.timedelta64

# For each unit that windgrid works in: the size of the others in it, and their spellings without spaces or plurals.
_SPELLINGS = {
    SPEED_UNITS: {
        1.0: "m/s ms-1 m/sec msec-1 mps meter/second meter/sec meter/s metersecond-1 m/sek",
        KNOT: "kt kts kn knot knots knoten knopen noeuds nœuds nudos",
        1 / 3.6: "km/h km/hr kmh-1 kmhr-1 kmh kph kmph kilometer/hour km/hour km/u km/t",
        0.44704: "mph mp/h mi/h mi/hr mih-1 mile/hour mile/h mile/hr",
        0.3048: "ft/s ft/sec fts-1 feet/second",
        0.1: "dm/s dms-1",
        0.01: "cm/s cms-1",
    },
    "Pa": {100.0: "hpa mb mbar millibar", 1.0: "pa n/m2 nm-2 pascal", 1000.0: "kpa kn/m2 knm-2"},
    "m": {1.0: "m meter", 1000.0: "km kilometer", 0.01: "cm", 0.001: "mm", 0.3048: "ft foot feet"},
    "km2": {1.0: "km2 kilometer2", 1e-6: "m2 meter2", 0.01: "ha hectare"},
    "degree": {1.0: "degree °", 180 / np.pi: "rad radian radians"},
    "year": {1.0: "year years yr y a", 1 / 12: "month months", 1 / 365.25: "d day days"},
    "kg m-3": {1.0: "kg/m3 kgm-3 kilogram/meter3", 1000.0: "g/cm3 gcm-3", 16.018463: "lb/ft3 lbft-3"},
}
_FACTORS = {
    unit: {name: factor for factor, names in spellings.items() for name in names.split()}
    for unit, spellings in _SPELLINGS.items()
}
_FACTORS["km"] = {name: factor / 1000 for name, factor in _FACTORS["m"].items()}
_FACTORS["hPa"] = {name: factor / 100 for name, factor in _FACTORS["Pa"].items()}


def unit_factor(units: object, target: str) -> float | None:
    """The factor that turns a value in ``units`` into ``target``; None if they are unknown or of another kind."""
    text = re.sub(r"^(1/10(?!\d)|tenths( of( an?)?)?)", "0.1", str(units).strip().lower())
    multiple, name = re.findall(r"(\d*[.,]?\d*)(.*)", text, re.DOTALL)[0]
    name = name.translate(str.maketrans("⁻−¹²³", "--123"))
    name = re.sub(r"[\s*^.·_{}]", "", name).replace("per", "/")
    name = re.sub(r"(meter|mile)s", r"\1", name.replace("metre", "meter").replace("metersec", "meterssec"))
    name = re.sub(r"^deg(ree)?s?(e|n|t|east|north|true)?$", "degree", name)
    if name not in _FACTORS.get(target, ()) or multiple in (".", ","):
        return 1.0 if units == target else None
    return float(multiple.replace(",", ".") or 1) * _FACTORS[target][name]


def _known_factor(units: str, target: str, examples: str) -> float:
    if (factor := unit_factor(units, target)) is None:
        raise UnitError(f"The unit {units!r} is not known. Give units= as one of {examples}.", asks="units")
    return factor


def speed_factor(units: str) -> float:
    """The factor that turns a speed in ``units`` into m/s.

    >>> speed_factor("0.1 m s**-1"), round(speed_factor("kt"), 4)
    (0.1, 0.5144)
    """
    return _known_factor(units, SPEED_UNITS, "m/s, 0.1 m/s, kt, km/h, mph")


def pressure_factor(units: str) -> float:
    """The factor that turns a pressure in ``units`` into hPa."""
    return _known_factor(units, "hPa", "hPa, 0.1 hPa, Pa, kPa")


def stated_units(value: Any) -> str | None:
    """The unit of a DataArray or Series, from its ``attrs``, or of a pint quantity."""
    if isinstance(value, xr.DataArray | pd.Series):
        # A count, such as a fit's n_years, has the unit "1".
        return None if (units := value.attrs.get("units")) == "1" else units
    return str(value.units) if hasattr(value, "magnitude") else None


def in_units(value: Any, target: str, name: str) -> Any:
    """The argument ``name`` in the unit ``target``. What states no unit is taken to be in it already.

    Lists and mappings are converted item by item, and an array of no dimensions becomes a number.

    >>> in_units({"518": xr.DataArray(40.0, attrs={"units": "ft"})}, "m", "anemometer_height")
    {'518': 12.192}
    """
    if isinstance(value, Mapping) and not isinstance(value, xr.Dataset):
        return {key: in_units(each, target, name) for key, each in value.items()}
    if type(value) in (list, tuple):
        return type(value)(in_units(each, target, name) for each in value)
    labelled = isinstance(value, xr.DataArray | pd.Series)
    if units := stated_units(value):
        if (factor := unit_factor(units, target)) is None:
            raise UnitError(
                f"{name}= states the unit {units!r}. Give it in {target}, or a like unit.", asks=name
            )
        value = value if labelled else value.magnitude
        value = value if factor == 1 else value * factor
        if labelled and factor != 1:
            value.attrs = {"units": target}
    return value.values.item() if isinstance(value, xr.DataArray) and value.ndim == 0 else value


def seconds(duration: Duration, name: str = "duration") -> float:
    """A positive span of time in seconds. A bare number is refused, since its unit would be a guess."""
    try:
        if not isinstance(duration, Duration) or re.fullmatch(r"[\d.\s]*", str(duration)):
            raise ValueError
        text = re.sub(r"(?<=[\d\s])d$", "D", duration.lower()) if isinstance(duration, str) else duration
        length = pd.Timedelta(text).total_seconds()
    except ValueError:
        length = np.nan
    if not length > 0:
        raise invalid(name, duration, "is not a span of time. Write it like '3s', '10min' or '48h'.")
    return length


def duration_label(length: float) -> str:
    """A span of seconds as text that `seconds` reads back.

    >>> duration_label(600), duration_label(3), duration_label(3600)
    ('10 min', '3 s', '1 h')
    """
    for unit, size in (("h", 3600), ("min", 60)):
        if length % size == 0:
            return f"{length / size:g} {unit}"
    return f"{length:g} s"


def averaging_time(values: xr.DataArray) -> xr.DataArray:
    """The averaging time in seconds, NaN where unknown: one number, or one per station if they differ."""
    label = values.attrs.get("averaging_time", "unknown")
    if label == "mixed":
        for name in (f"{values.name}_averaging_time", "averaging_time"):
            if name in values.coords:
                return values[name].reset_coords(drop=True)
    if label in ("mixed", "unknown"):
        return xr.DataArray(np.nan)
    return xr.DataArray(seconds(label, "averaging_time") if isinstance(label, str) else float(label))


def bytes_label(size: float) -> str:
    """A number of bytes in words, to three figures.

    >>> bytes_label(2_184_000_000_000), bytes_label(999_700), bytes_label(12)
    ('2.18 TB', '1 MB', '12 bytes')
    """
    for unit in ("bytes", "kB", "MB", "GB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:,.0f} TB" if size >= 100 else f"{size:.3g} TB"
