"""Units of speed and pressure, and spans of time."""

import datetime
import re

import numpy as np
import pandas as pd
import xarray as xr

from windgrid.conventions.errors import OptionError, UnitError

SPEED_UNITS = "m s-1"
KNOT = 1852 / 3600

# The strongest gust on record is 113 m/s, so anything above this is a missing-value code or a fault.
IMPOSSIBLE_SPEED = 120.0

Duration = str | datetime.timedelta | np.timedelta64

_SPEEDS = {
    1.0: "m/s ms-1 m/sec msec-1 mps meter/second meter/s metersecond-1",
    KNOT: "kt kts kn knot knots",
    1 / 3.6: "km/h km/hr kmh-1 kmhr-1 kmh kph kmph kilometer/hour",
    0.44704: "mph mi/h mi/hr mih-1 mile/hour",
    0.3048: "ft/s fts-1 feet/second",
    0.01: "cm/s cms-1",
}
_SPEED_FACTORS = {name: factor for factor, names in _SPEEDS.items() for name in names.split()}
_PRESSURE_FACTORS = {"hpa": 1.0, "mb": 1.0, "mbar": 1.0, "millibar": 1.0, "pa": 0.01, "kpa": 10.0}


def _factor(units: str, known: dict[str, float], examples: str) -> float:
    multiple, name = re.findall(r"(\d*[.,]?\d*)(.*)", str(units).strip().lower(), re.DOTALL)[0]
    name = re.sub(r"[\s*^.·_{}]", "", name.replace("⁻¹", "-1").replace("−", "-")).replace("per", "/")
    name = re.sub(r"(meter|mile)s", r"\1", name.replace("metre", "meter").replace("metersec", "meterssec"))
    if name not in known or multiple in (".", ","):
        raise UnitError(f"The unit {units!r} is not known. Give units= as one of {examples}.")
    return float(multiple.replace(",", ".") or 1) * known[name]


def speed_factor(units: str) -> float:
    """The factor that turns a speed in ``units`` into m/s.

    >>> speed_factor("0.1 m s**-1"), round(speed_factor("kt"), 4)
    (0.1, 0.5144)
    """
    return _factor(units, _SPEED_FACTORS, "m/s, 0.1 m/s, kt, km/h, mph")


def pressure_factor(units: str) -> float:
    """The factor that turns a pressure in ``units`` into hPa."""
    return _factor(units, _PRESSURE_FACTORS, "hPa, 0.1 hPa, Pa, kPa")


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
        raise OptionError(f"{name}={duration!r} is not a span of time. Write it like '3s', '10min' or '48h'.")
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
