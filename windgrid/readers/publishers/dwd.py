"""The Deutscher Wetterdienst's station archives: a `produkt` table, and `Metadaten` tables beside it."""

import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from windgrid.conventions.calendars import DAY
from windgrid.readers.publishers.shared import per_station, stamped_times
from windgrid.readers.series import HEIGHT, HOUR, MINUTE, Request, Series
from windgrid.readers.text import times
from windgrid.readers.text.delimited import Header, Table, find_header, headers, split, to_number
from windgrid.readers.text.sources import Source

CREDIT = ("Source: Deutscher Wetterdienst",)


class _Product(NamedTuple):
    variable: str
    direction: str | None
    step: int


# By the column that holds the wind.
_PRODUCTS = {
    "f": _Product("speed", "d", HOUR),
    "fx_911": _Product("gust", None, HOUR),
    "ff_10": _Product("speed", "dd_10", 10 * MINUTE),
    "fx_10": _Product("gust", "dx_10", 10 * MINUTE),
    "fx": _Product("gust", None, DAY),
}
_MISSING = (-999,)
# Missing, calm and variable.
_NO_DIRECTION = (-999, 0, 990)
# The 10-minute products are in MEZ until this day. Hourly ones changed later, station by station.
_TEN_MINUTES_IN_UTC = np.datetime64("2000-01-01")
# Few stations kept MEZ after this.
_RECENT = np.datetime64("2020-01-01")


def describes(source: Source) -> bool:
    """Whether this is one of the tables about a station, which are read with its records."""
    return source.name.lower().startswith("metadaten_")


def recognise(source: Source) -> Header | None:
    """The header of a `produkt` table."""
    return find_header(source, "stations_id", "mess_datum")


def read(header: Header, request: Request) -> list[Series]:
    """The stations of a `produkt` table, with the clock, position and heights that their metadata give."""
    column = header.first(*_PRODUCTS)
    if column is None:
        return []
    variable, direction, step = _PRODUCTS[column]
    table = Table(header, ["stations_id", "mess_datum", column, direction], request.notes)
    values = {variable: table.numbers(column, _MISSING), "direction": table.numbers(direction, _NO_DIRECTION)}
    whole = Series("", table.label, stamped_times(table, "mess_datum", values, request), values, step=step)
    whole.averaging = {"speed": float(step), "gust": 3.0}
    whole.maxima = ("gust",)

    records = [series for series, _ in per_station(whole, table.text("stations_id"), table.where)]
    for series in records:
        series.station = series.station.zfill(5)
        series.site = _site(header.source, series.station)
        masts = _metadata(header.source, "Geraete_Wind(geschwindigkeit|spitze)", series.station)
        heights = [to_number(row.get("geberhoehe ueber grund [m]", "")) or np.nan for row in masts]
        series.values[HEIGHT] = _in_force(masts, heights, series.time)
        if step == DAY:
            series.period = "D"
        else:
            # The stamp ends the interval.
            series.time = _utc(series, header.source, column, request) - np.timedelta64(step, "s")
    return records


def _metadata(source: Source, subject: str, station: str) -> list[dict[str, str]]:
    """The dated rows of a station's metadata on one subject, oldest first."""
    rows = []
    for table in source.beside(rf"Metadaten_{subject}.*_{re.escape(station)}\.txt"):
        header = next((header for header in headers(table, "von_datum") if header.has("von_datum")), None)
        if header:
            lines = table.head[header.line + 1 :]
            rows += [dict(zip(header.keys, split(line, header.delimiter), strict=False)) for line in lines]
    dated = [row for row in rows if re.fullmatch(r"\d{8}", row.get("von_datum", ""))]
    return sorted(dated, key=lambda row: row["von_datum"])


def _in_force(rows: list[dict[str, str]], values: list[float], time: times.Times) -> NDArray[np.float64]:
    """At each time, the value of the row that began last; NaN before the first."""
    days = np.array([int(row["von_datum"]) for row in rows])
    starts = times.from_parts(days // 10000, days // 100 % 100, days % 100)
    return np.array([np.nan, *values])[np.searchsorted(starts, time, side="right")]


def _site(source: Source, station: str) -> dict[str, Any]:
    latest = [{}, *_metadata(source, "Geographie", station)][-1]
    columns = {"lon": "geogr.laenge", "lat": "geogr.breite", "elevation": "stationshoehe"}
    site = {ours: to_number(latest.get(theirs, "")) for ours, theirs in columns.items()}
    return {"name": latest.get("stationsname", ""), **site}


def _utc(series: Series, source: Source, column: str, request: Request) -> times.Times:
    """The times in UTC. Older ones are in MEZ, which is one hour ahead all year."""
    if series.step < HOUR:
        in_mez = series.time < _TEN_MINUTES_IN_UTC
    else:
        parameters = _metadata(source, "Parameter", series.station)
        rows = [row for row in parameters if row.get("parameter", "").lower() == column]
        if not rows:
            if request.timezone:
                return times.to_utc(series.time, request.timezone, request, series.station)
            what = f"{source.label} taken as UTC, since no Metadaten_Parameter beside it says when MEZ ended"
            maybe_mez = bool((series.time < _RECENT).any())
            request.notes.add(what, series.station, warn=maybe_mez, action="assumed")
            return series.time
        in_mez = _in_force(rows, ["MEZ" in row.get("zusatz-info", "") for row in rows], series.time) == 1
    request.notes.add(
        "time moved from MEZ to UTC", series.station, count=in_mez.sum(), action="values_changed"
    )
    return series.time - in_mez * np.timedelta64(HOUR, "s")
