"""The time of each row of a general table: its columns, its zone, and which end of an interval it marks."""

import re
from itertools import takewhile

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from windgrid.conventions.calendars import DAY
from windgrid.conventions.errors import ReadError
from windgrid.readers.network.time_axis import distinct, usual_step
from windgrid.readers.publishers.shared import numbered_times
from windgrid.readers.series import HOUR, MINUTE, Period, Request
from windgrid.readers.tables.headings import TIME_PARTS, guess, positions_of
from windgrid.readers.text import times
from windgrid.readers.text.delimited import Header, Table, by_value, groups

_ZONES = "local|lst|ces?t|mes?z|bst|ist|ees?t|[ecmp][sd]t|a[ecwk][sd]t|nz[sd]t|[jkh]st|sast|hkt|sgt|msk"
_VAGUE_ZONE = rf"(?i)(?<![a-z])({_ZONES})(?![a-z])"
_NAMED_ZONE = r"(Africa|America|Antarctica|Asia|Atlantic|Australia|Europe|Indian|Pacific|US)(/[\w-]+)+"


def time_columns(header: Header, request: Request) -> list[int]:
    """The columns that make up the time, largest part first; none if this line is not a header."""
    if "time" in request.columns:
        return positions_of(header, request.columns["time"])
    column_of: dict[str | None, int] = {}
    for position, name in enumerate(header.names):
        column_of.setdefault(guess(name), position)
    if "year" in column_of and header.has("mm", "dd"):
        column_of |= {"month": header.keys.index("mm"), "day": header.keys.index("dd")}
    # These are a minute only in the company of an hour.
    for position, name in enumerate(header.keys):
        if name in ("mm", "min", "mn", "mi") and position == column_of.get("hour", -2) + 1:
            column_of.setdefault("minute", position)
    parts = [column_of[part] for part in takewhile(lambda part: part in column_of, TIME_PARTS)]
    if "date" in column_of:
        clock = ["time"] if "time" in column_of else ["hour", "minute"] if "hour" in column_of else []
        return [column_of[part] for part in ("date", *clock) if part in column_of]
    if "time" in column_of:
        return [*parts, column_of["time"]] if len(parts) == 3 else [column_of["time"]]
    if not parts and not header.names[0] and len(header.names) > 1:
        # pandas writes an index that has no name under an empty heading.
        return [0] if re.match(r'"?\d{4}-\d\d-\d\d', header.line_below) else []
    return parts or [column_of[part] for part in ("day", "month") if part in column_of][:1]


def zone_columns(header: Header) -> list[int]:
    """The columns that state each row's time zone."""
    return [position for position, name in enumerate(header.names) if guess(name) == "zone"]


def _all_match(cells: pa.Array, pattern: str) -> bool:
    """Whether the cells that hold a digit all match."""
    numbered = cells.filter(pc.match_substring_regex(cells, r"\d"))
    return bool(pc.all(pc.match_substring_regex(numbered, pattern)).as_py())


def _clock_seconds(text: str, hhmm: bool) -> float:
    if hhmm and text.isdigit():
        text = f"{int(text) // 100}:{int(text) % 100:02}"
    # A spreadsheet writes 24:00 as a duration.
    text = re.sub(r"^1 day, 0|^1900-01-01 00", "24", text.lower())
    clock = re.fullmatch(r"(\d\d?)(?:\.0|[:.h](\d\d)(?::(\d\d)(?:\.\d+)?)?)? *(?:([ap])\.?m\.?)?", text)
    if not clock or int(clock[2] or 0) > 59:
        return np.nan
    hour = int(clock[1]) % 12 + 12 * (clock[4] == "p") if clock[4] else int(clock[1])
    return hour * HOUR + int(clock[2] or 0) * MINUTE + int(clock[3] or 0)


class TableTimes:
    """The times of a table as they are written, to be turned into UTC one station at a time."""

    def __init__(self, table: Table, columns: list[int], needed: NDArray[np.bool_], request: Request) -> None:
        self.table, self.request = table, request
        self.offset = np.full(needed.size, np.nan)
        self.annual, self.ending = False, request.stamps == "end"
        # The seconds that each row covers, where the numbering of the hours shows it.
        self.interval = 0
        cells = table.text(columns[0])
        needed_cells = cells.filter(pa.array(needed))
        if request.date_format:
            joined = pc.binary_join_element_wise(*map(table.text, columns), " ")
            self._parse(joined, needed)
            self.annual = request.date_format in ("%Y", "%y")
        elif _all_match(needed_cells, r"^(\d\d?|\d{4})(\.0)?$"):
            self._from_numbers(columns, needed, short=not _all_match(needed_cells, r"^\d{4}"))
        else:
            self._parse(cells, needed)
            # A date that carries its own time needs no column of hours beside it.
            self._add_clock(columns[1:] if _all_midnight(self.time) else [], needed)
        self.zone = request.timezone or self._stated_zone(columns, needed)

    def _parse(self, cells: pa.Array, needed: NDArray[np.bool_]) -> None:
        self.time, self.offset = times.parse(cells, needed, self.request, self.table.where, self.table.label)

    def _from_numbers(self, columns: list[int], needed: NDArray[np.bool_], short: bool) -> None:
        """Times from columns of year, month, day and so on. ``short`` if not every year has four digits."""
        heading = self.table.header.names[columns[0]]
        if guess(heading) in TIME_PARTS[1:] or (short and len(columns) == 1 and guess(heading) != "year"):
            raise ReadError(
                f"{self.table.label}: {heading!r} holds no year or date. Name the columns that make up "
                "the time, largest first, with columns={'time': [...]}.",
                asks="columns",
            )
        self.annual = len(columns) == 1
        self.time = numbered_times(
            self.table, columns[:3], {"speed": np.where(needed, 0, np.nan)}, self.request
        )
        self._add_clock(columns[3:], needed)

    def _add_clock(self, columns: list[int], needed: NDArray[np.bool_]) -> None:
        """Add the time of day, from a column of clock times or from columns of hours, minutes and seconds."""
        if not columns:
            return
        table, cells = self.table, self.table.text(columns[0])
        if _all_match(cells, r"\d[-/.]\w+[-/.]\d+.\d\d?:"):
            self._parse(cells, needed)
            return
        whole = _all_match(cells, r"^\d+(\.0)?$")
        hhmm = whole and not _all_match(cells, r"^\d\d?(\.0)?$")
        seconds = by_value(cells, lambda text: _clock_seconds(text, hhmm))
        for column, unit in zip(columns[1:], (MINUTE, 1), strict=False):
            seconds += table.numbers(column) * unit
        valid = (seconds >= 0) & (seconds <= DAY)
        wrong = np.flatnonzero(~valid & needed & ~np.isnat(self.time))
        if wrong.size:
            raise ReadError(
                f"{table.where(wrong[0])}: {cells[wrong[0]].as_py()!r} is not a time of day. Mend it, or "
                "name the date alone with columns={'time': ...}.",
                asks="columns",
            )
        self.time = self.time + np.where(valid, seconds, np.nan).astype("timedelta64[s]")
        hours_1_to_24 = whole and not hhmm and (seconds == DAY).any() and not (seconds == 0).any()
        if self.request.stamps is None and (hours_1_to_24 or "ending" in table.header.keys[columns[0]]):
            self.ending = True
            self.interval = int(np.gcd.reduce(seconds[valid].astype(np.int64), initial=DAY))
            what = f"hours in {table.label} taken to end their interval, and moved to its start"
            self.request.notes.add(what, action="assumed")

    def _stated_zone(self, columns: list[int], needed: NDArray[np.bool_]) -> str:
        headings = " ".join(self.table.header.names[column] for column in columns)
        unzoned = needed & np.isnan(self.offset) & ~np.isnat(self.time)
        if zone := re.search(r"(?i)(utc|gmt) ?([+-]\d\d?(:?\d\d)?)", headings):
            return zone[2]
        if not _all_midnight(self.time[unzoned]):
            if zone := re.search(_NAMED_ZONE, headings) or re.search(_VAGUE_ZONE, headings):
                return self._checked_zone(zone[0])
            if (zones := zone_columns(self.table.header)) and not re.search("(?i)utc|gmt", headings):
                return self._zone_of_rows(self.table.text(zones[0]), unzoned)
        if unzoned.any() and (np.nan_to_num(self.offset) != 0).any():
            raise ReadError(
                f"{self.table.where(unzoned.argmax())}: this time has no zone, but others do. Give timezone=.",
                asks="timezone",
            )
        return "UTC"

    def _checked_zone(self, zone: str) -> str:
        """``zone``, if it is an offset or a place. An abbreviation can stand for several zones or seasons."""
        is_place = re.fullmatch(_NAMED_ZONE, zone) and times.is_zone(zone)
        if np.isnan(times.zone_offset(zone)) and not is_place:
            raise ReadError(
                f"{self.table.label} has times in {zone!r}, which does not fix their offset from UTC. Give "
                "timezone=, such as 'Europe/Berlin' or '+01:00'.",
                asks="timezone",
            )
        return zone

    def _zone_of_rows(self, cells: pa.Array, unzoned: NDArray[np.bool_]) -> str:
        """Give each row the offset that a column of zones states for it."""
        for zone, rows in groups(cells):
            if (rows := rows[unzoned[rows]]).size:
                zone = self._checked_zone(re.sub(r"^(?=\d)", "+", zone))
                utc = times.to_utc(self.time[rows], zone, self.request, "")
                self.offset[rows] = (self.time[rows] - utc).astype(np.int64)
        return "UTC"

    def find_dated_maxima(self, stations: list[NDArray[np.intp]]) -> None:
        """Take the table as annual maxima if the rows of its ``stations`` fall one to a year, in most years."""
        if self.annual or any(rows.size > times.LAST_YEAR - times.FIRST_YEAR for rows in stations):
            return
        dates = [distinct(self.time[rows][~np.isnat(self.time[rows])]) for rows in stations]
        gaps = [np.diff(own.astype("datetime64[Y]")).astype(int) for own in dates]
        longest = max(gaps, key=len, default=np.array([]))
        if longest.size >= 4 and np.mean(longest == 1) >= 0.75 and all(own.all() for own in gaps):
            if all(_calendar_period(own) == "Y" for own in dates) and _all_midnight(self.time):
                return  # stamps such as 1 January stand for their year anyway
            self.annual, self.time = True, self.time.astype("datetime64[Y]").astype("datetime64[s]")
            what = f"{self.table.label} has one row a year, taken as annual maxima"
            self.request.notes.add(what, warn=True, action="assumed")

    def in_utc(self, rows: NDArray[np.intp], station: str) -> tuple[times.Times, Period]:
        """One station's rows in UTC, and the calendar period that each covers if it is a day or more."""
        time, offset = self.time[rows], self.offset[rows]
        dates = distinct(time[~np.isnat(time)])
        if self.annual:
            if rows.size > 3 * dates.size > 0 and "time" not in self.request.columns:
                raise ReadError(
                    f"{self.table.label} has many rows for each year, but no month or date. Name the "
                    "columns of the time with columns={'time': [...]}. To keep each year's maximum, name "
                    "the year alone.",
                    asks="columns",
                )
            return time, "Y"
        # A date with no time of day is that calendar day, in whatever zone.
        if _all_midnight(dates) and (dates.size > 2 or _all_midnight(self.time)):
            period = _calendar_period(dates)
            return (time - np.timedelta64(DAY * self.ending, "s")).astype(f"datetime64[{period}]"), period
        local = times.to_utc(time, self.zone, self.request, station)
        time = np.where(np.isnan(offset), local, time - np.nan_to_num(offset).astype("timedelta64[s]"))
        if self.ending:
            time = time - np.timedelta64(self.interval or min(usual_step(time), DAY), "s")
        return time, None


def _all_midnight(time: times.Times) -> bool:
    return not (time[~np.isnat(time)].view(np.int64) % DAY).any()


def _calendar_period(dates: times.Times) -> Period:
    """Whether dates stand for days, or for months or years: each at the same place in its own."""
    for unit in ("Y", "M"):
        periods = dates.astype(f"datetime64[{unit}]")
        if dates.size > 2 and np.median(np.diff(periods).astype(int)) == 1:
            since, until = dates - periods, periods + 1 - dates
            if np.ptp(since) == 0 or np.ptp(until) == 0:
                return unit
    return "D"
