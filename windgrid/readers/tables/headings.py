"""What the heading of a column in a general table says: which variable it holds, and in what unit."""

import re
from collections.abc import Callable, Sequence
from functools import lru_cache

from windgrid.conventions.errors import UnitError
from windgrid.conventions.units import pressure_factor, speed_factor
from windgrid.readers.text.delimited import Header, key

VARIABLES = ("speed", "gust", "direction", "speed_std", "pressure")
SITE = ("name", "lon", "lat", "elevation", "height")
COLUMNS = ("time", "station", *VARIABLES, *SITE)
TIME_PARTS = ("year", "month", "day", "hour", "minute", "second")

_HEIGHT = r"(at)?(\d+m?)?"
_STATISTIC = r"(annual|yearly|monthly|daily|hourly|\d+min(ute)?)?(max(imum)?|peak|highest|mean|avg|average)?"
_SUFFIX = rf"{_HEIGHT}(max|mean|avg)?"
# Matched against the whole heading, without its unit, case, spaces and punctuation.
_HEADINGS = {
    "date": r"(obs(ervation)?)?(date|datum|fecha|yyyymmdd)(utc|gmt|local)?",
    "time": r"(date|valid|obs(ervation)?|local|utc)?(time(stamp)?|zeit|tijd|hhmm)(utc|gmt|local)?|valid",
    "year": r"year|yyyy|yy|yr|jahr|jaar",
    "month": r"month|mo|mon|monat|maand",
    "day": r"day|dy|tag|dag",
    "hour": r"hour(ending)?(utc)?|hh|hr|stunde|uur",
    "zone": r"time?zone|tz|utcoffset",
    "minute": r"minute",
    "second": r"second",
    "station": r"(stations?|stn|site)(id|no|nr|number|code)?|id|stid|wmo(id)?|icao",
    "name": r"(stations?|site)?name",
    "lon": r"lon|long|lng|longitude",
    "lat": r"lat|latitude",
    "elevation": r"elev(ation)?|alt(itude)?|stationheight",
    "height": r"(anemometer|sensor|measurement)?height",
    "speed": rf"{_STATISTIC}(wind|(wind)?(speed|spd)|ws|wspd|wdsp){_SUFFIX}",
    "gust": rf"{_STATISTIC}(wind)?(gusts?(speed)?|speedofgust|gst){_SUFFIX}",
    "direction": rf"(mean)?((wind)?(from)?dir(ection)?|wd|wdir|wddir){_HEIGHT}(deg(rees)?)?",
    "speed_std": r"(wind)?(speed|ws)(std|sd|stdev|stddev)",
    "pressure": r"(air|sealevel)?pressure|pres|mslp?|slp",
    "units": r"(speed|wind|gust)?units?",
}


def _is_unit(text: str, factors: Sequence[Callable[[str], float]] = (speed_factor, pressure_factor)) -> bool:
    for factor in factors:
        try:
            return factor(text) > 0
        except UnitError:
            continue
    return False


@lru_cache(maxsize=4096)
def name_and_unit(heading: str) -> tuple[str, str | None]:
    """A heading without its unit, and the unit of speed or pressure if it has one.

    >>> name_and_unit("Gust (0.1 m/s)"), name_and_unit("speed_kt"), name_and_unit("Max gust in km/h")
    (('Gust', '0.1 m/s'), ('speed', 'kt'), ('Max gust', 'km/h'))
    """
    heading = heading.translate(str.maketrans("（）［］／", "()[]/"))
    brackets = r"[(\[]([^)\]]*)[)\]]"
    name = re.sub(brackets, " ", heading).strip()
    for inside in re.findall(brackets, heading):
        if _is_unit(unit := re.sub(r"^in ", "", inside.strip())):
            return name, unit
    for gap in re.finditer(r"(?:[ _,/]+in)?[ _,/]+", name[:100]):
        unit = re.sub(r"(?i)^m_?s$", "m/s", re.sub(r"(?i)^km_h$", "km/h", name[gap.end() :]))
        # In "speed_10_kt" the number is more likely a height than a multiple of the unit.
        if _is_unit(unit) and not re.match(r"[1-9]", unit):
            return name[: gap.start()], unit
    return name, None


@lru_cache(maxsize=4096)
def guess(heading: str) -> str | None:
    """Our name for the column under ``heading``, if it is a usual one.

    >>> guess("Maximum gust speed m/s"), guess("Wind Dir (deg)"), guess("gust_flag")
    ('gust', 'direction', None)
    """
    plain = re.sub(r"[\W_]", "", re.sub(r"[ _](m|ft|deg)$", "", name_and_unit(heading)[0].lower()))
    return next((ours for ours, pattern in _HEADINGS.items() if re.fullmatch(pattern, plain)), None)


def positions_of(header: Header, names: str | Sequence[str]) -> list[int]:
    """The positions of the columns ``names``, or none unless all are there. Case and unit may be left off."""
    positions = []
    for name in [names] if isinstance(names, str) else names:
        matches = (
            [i for i, heading in enumerate(header.names) if heading == name]
            or [i for i, heading in enumerate(header.keys) if heading == key(name.lstrip("# "))]
            or [i for i, heading in enumerate(header.names) if key(name_and_unit(heading)[0]) == key(name)]
        )
        if not matches:
            return []
        positions += matches
    return positions
