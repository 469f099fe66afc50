"""The National Data Buoy Center's standard and continuous-wind files, historical and real-time."""

import re

import numpy as np

from windgrid.readers.publishers.shared import numbered_times
from windgrid.readers.series import HOUR, MINUTE, Request, Series
from windgrid.readers.text.delimited import Header, Table, headers
from windgrid.readers.text.sources import Source

CREDIT = ("Source: NOAA National Data Buoy Center",)

# Each variable's headings over the years, and its run of nines.
_COLUMNS = {
    "speed": (("wspd", "spd"), 99),
    "gust": (("gst", "gsp"), 99),
    "direction": (("wdir", "wd", "dir"), 999),
    "pressure": (("pres", "bar", "baro"), 9999),
}


def recognise(source: Source) -> Header | None:
    """The header, known by the order of its first columns."""
    for header in headers(source, r"yy\W+mm\W+dd\W+hh\b"):
        if header.keys[0] in ("yy", "yyyy") and header.first("wspd", "spd") and header.first("gst", "gsp"):
            return header
    return None


def read(header: Header, request: Request) -> list[Series]:
    """The one station of a file. Its id is only in the file's name."""
    time_parts = list(range(5 if header.keys[4] in ("mm", "mn") else 4))
    columns = {ours: header.first(*names) for ours, (names, _) in _COLUMNS.items()}
    table = Table(header, [*time_parts, *columns.values()], request.notes)
    table.keep(~table.matches(0, ("#yr", "yr")))
    values = {ours: table.numbers(columns[ours], (nines,)) for ours, (_, nines) in _COLUMNS.items()}
    time = numbered_times(table, time_parts, values, request, century=1900)

    station_id = re.match(r"(?i)\d{5}|[a-z]{4}\d|[a-z]{3}\d\d", header.source.name)
    series = Series(
        station_id[0].upper() if station_id else header.source.stem, table.label, time, values, step=HOUR
    )
    if header.has("gdr"):
        # Continuous winds are stamped at their end, and the gust is the peak of the hour.
        series.time = time - np.timedelta64(10 * MINUTE, "s")
        series.averaging, series.maxima = {"speed": 10.0 * MINUTE}, ("gust",)
    elif station_id:
        # Buoys have numbers and land stations letters. NDBC's partners may keep other practices.
        series.averaging, series.presumed = (
            {"speed": (8.0 if station_id[0].isdigit() else 2.0) * MINUTE},
            True,
        )
    return [series]
