"""NOAA's Global Historical Climatology Network hourly (GHCNh), by station or by year."""

import numpy as np

from windgrid.readers.publishers import reports
from windgrid.readers.publishers.reports import PLACES
from windgrid.readers.publishers.shared import last_site, numbered_times, per_station, stamped_times
from windgrid.readers.series import HOUR, Request, Series
from windgrid.readers.text.delimited import Header, Table, find_header
from windgrid.readers.text.sources import Source

CREDIT = (
    "Source: NOAA National Centers for Environmental Information, Global Historical Climatology Network "
    "hourly",
)

_COLUMNS = {
    "speed": "wind_speed",
    "gust": "wind_gust",
    "direction": "wind_direction",
    "pressure": "sea_level_pressure",
}
_TIME = ["year", "month", "day", "hour", "minute"]
_TYPE_CODE = "wind_speed_measurement_code"


def recognise(source: Source) -> Header | None:
    """The header, known by the codes that follow each variable."""
    header = find_header(source, "wind_speed_quality_code", "wind_speed", _TYPE_CODE)
    return header if header and header.first("station_id", "station") else None


def read(header: Header, request: Request) -> list[Series]:
    """The stations of a file."""
    station, remarks = header.first("station_id", "station"), header.first("remarks", "rem")
    codes = {ours: f"{theirs}_quality_code" for ours, theirs in _COLUMNS.items()}
    wanted = [
        *_COLUMNS.values(),
        *codes.values(),
        *PLACES.values(),
        *_TIME,
        "date",
        "station_name",
        _TYPE_CODE,
    ]
    table = Table(header, [station, remarks, *wanted], request.notes)
    values = {
        ours: table.numbers(theirs, (-9999, 999) if ours == "direction" else (-9999,), {"vrb": np.nan})
        for ours, theirs in _COLUMNS.items()
    }
    if header.has(*_TIME):
        time = numbered_times(table, _TIME, values, request)
    else:
        time = stamped_times(table, "date", values, request)
    site = {ours: table.numbers(theirs, (-999.9,)) for ours, theirs in PLACES.items()}

    records = []
    whole = Series("", table.label, time, values, step=HOUR, sparse_gusts=True)
    for series, rows in per_station(whole, table.text(station), table.where):
        series.site = last_site(site, table.text("station_name"), rows, time)
        rejected = {
            name: reports.apply_quality(series, name, table.text(column).take(rows), request)
            for name, column in codes.items()
        }
        reports.keep_one_averaging(series, table.text(_TYPE_CODE).take(rows), request)
        wind_rejected = rejected["speed"] | rejected["gust"]
        reports.add_remarked_peaks(series, table.text(remarks).take(rows), wind_rejected, request)
        records.append(series)
    return records
