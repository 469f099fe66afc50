"""General tables: long, with a row for each station and time, or wide, with a column for each station."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from windgrid.conventions.errors import ReadError, UnitError
from windgrid.conventions.units import pressure_factor, speed_factor
from windgrid.readers.network.sites import loose_id, metre_factor
from windgrid.readers.publishers.shared import Values, last_site, per_station, with_wind
from windgrid.readers.series import HEIGHT, WINDS, NoWindError, Request, Series, UnrecognisedError
from windgrid.readers.tables.headings import SITE, VARIABLES, guess, name_and_unit, positions_of
from windgrid.readers.tables.time_columns import TableTimes, time_columns, zone_columns
from windgrid.readers.text.delimited import SPACES, Header, Table, by_value, groups, headers, split, to_number
from windgrid.readers.text.sources import Source

LAYOUTS = ("long", "wide")

# A digit, or the name of a month or a weekday before one.
_DATE_START = r"\d|[^\W\d]{3,9}[-/., ]+([^\W\d]{3,9} )?\d"
_COMPASS_POINTS = "n nne ne ene e ese se sse s ssw sw wsw w wnw nw nnw"
_DIRECTIONS = {point: 22.5 * i or 360.0 for i, point in enumerate(_COMPASS_POINTS.split())}
_DIRECTIONS |= dict.fromkeys(("vrb", "var", "variable", "calm", "c"), np.nan)
_NO_DIRECTION = (990, 999, 9999, -99, -999, -9999)
_MISSING_CODES = (99, 99.9, 99.99, 990, 999, 999.9, 9999, 9999.9)
# A run of nines that would be a wind above this (m/s) is a code however seldom it comes.
_SURELY_A_CODE = 90.0


def is_named(source: Source, request: Request) -> bool:
    """Whether ``columns=`` names a wind column of this file."""
    winds = [str(request.columns[name]) for name in WINDS if name in request.columns]
    header = _find_header(source, request) if winds else None
    return header is not None and bool(positions_of(header, winds))


def _find_header(source: Source, request: Request) -> Header | None:
    """The last line that names a time column before the first line that has a date under it."""
    best: Header | None = None
    limit = len(source.head)
    for header in headers(source, r"[^\W\d]"):
        if header.line >= limit:
            break
        columns = time_columns(header, request)
        # A row of units, such as ",kt" or "hhmm,m/s", can pass for a header of its own.
        if not columns or (best and header.line <= best.line + _is_unit_row(best)):
            continue
        below = range(header.line + 1, len(source.head))
        for number in [n for n in below if source.head[n].strip(' \t,;|"')][:20]:
            if _is_row(split(source.head[number], header.delimiter), header, columns[0]):
                best, limit = header, number
                break
    return best


def _is_row(cells: list[str], header: Header, time_column: int) -> bool:
    """Whether these cells could be a row under ``header``, and not more of a title."""
    if len(cells) <= time_column or not re.match(_DATE_START, cells[time_column]):
        return False
    if header.delimiter == SPACES:
        return len(cells) - len(header.names) in (0, 1)
    return len(cells) >= len(header.names) or sum(bool(re.search(r"\d", cell)) for cell in cells) > 1


def _is_unit_row(header: Header) -> bool:
    """Whether the line under ``header`` holds units, and no heading of a wind."""
    headings = {*map(guess, split(header.line_below, header.delimiter))}
    return bool(_with_unit_row(header)[1]) and not headings & {*WINDS}


def _with_unit_row(header: Header) -> tuple[Header, int]:
    """The header with the units that stand in a row beneath it, and the number of lines that they take."""
    cells = split(header.line_below.lstrip("# "), header.delimiter)
    units = [name_and_unit(f"x ({cell.strip('()[]')})")[1] for cell in cells]
    has_numbers = any(re.fullmatch(r"[-\d.,/: ]*\d", cell) for cell in cells)
    if not any(units) or has_numbers or len(cells) > len(header.names):
        return header, 0
    if header.delimiter == SPACES and len(cells) != len(header.names):
        return header, 1
    units += [None] * len(header.names)
    names = [f"{name} ({unit})" if unit else name for name, unit in zip(header.names, units, strict=False)]
    return replace(header, names=names), 1


def read(source: Source, layout: str | None, request: Request) -> list[Series]:
    """The stations in a general table."""
    header = _find_header(source, request)
    if header is None:
        if any(time_columns(h, request) and {*map(guess, h.names)} & {*WINDS} for h in headers(source)):
            raise NoWindError(f"{source.label} holds no valid wind: no dated row stands under its header.")
        wanted = (
            f"the time column {request.columns['time']!r}" if "time" in request.columns else "a time column"
        )
        raise UnrecognisedError(
            f"{source.label} is in no known format, and has no header with {wanted}. Its first line is "
            f"{source.head[0][:80]!r}. Give it a header, or name its columns with "
            f"columns={{'time': ..., 'gust': ...}}.",
            asks="columns",
        )
    header, skip = _with_unit_row(header)
    time_parts = time_columns(header, request)
    columns = _columns(header, time_parts, request)
    time_and_zone = [*time_parts, *zone_columns(header)]
    others = [i for i, name in enumerate(header.names) if name and i not in time_and_zone]
    ids = {loose_id(name_and_unit(header.names[i])[0]) for i in others}
    headed_by_stations = bool(ids & request.known_stations)
    no_long_columns = not columns.keys() & {*WINDS, "station"}
    if layout == "wide" or (layout is None and no_long_columns and (headed_by_stations or request.variable)):
        table = Table(header, [*time_and_zone, *others], request.notes, skip)
        return list(_wide(table, time_parts, others, request))
    if not columns.keys() & WINDS:
        raise UnrecognisedError(
            f"{source.label} has no column that is known to hold wind, among {', '.join(header.names[:30])}. "
            "Name it with columns={'gust': ...} or columns={'speed': ...}. If each column is a station, give "
            "variable='gust' or variable='speed'.",
            asks=("columns", "variable"),
        )
    table = Table(header, [*time_and_zone, *columns.values()], request.notes, skip)
    return list(_long(table, time_parts, columns, request))


def _columns(header: Header, time_parts: list[int], request: Request) -> dict[str, int]:
    """The position of each of our columns: where ``columns=`` says, or else under a usual heading."""
    label, columns = header.source.label, {}
    given = {ours: positions_of(header, theirs) for ours, theirs in request.columns.items() if ours != "time"}
    taken = {*time_parts, *(i for chosen in given.values() for i in chosen)}
    for ours in ("station", *VARIABLES, *SITE, "units"):
        positions = given.get(ours) or [
            i for i, name in enumerate(header.names) if guess(name) == ours and i not in taken
        ]
        # A name that is not here may be meant for the table of stations.
        for_station_table = request.known_stations and (ours in SITE or (ours == "station" and positions))
        if ours in given and not given[ours] and not for_station_table:
            raise ReadError(
                f"{label} has no column {request.columns[ours]!r}, which columns= gives for {ours}. Its "
                f"columns are {', '.join(header.names[:30])}.",
                asks="columns",
            )
        if len(positions) > 1 and ours == "station":
            positions = [i for i in positions if header.keys[i] != "id"] or positions
        if len(positions) > 1:
            headings = " and ".join(repr(header.names[i]) for i in positions)
            doubt = f"{label} has {headings}, and each could be {ours}. Choose with columns={{{ours!r}: ...}}"
            if ours in ("station", *given) or (ours in WINDS and not given.keys() & WINDS):
                raise ReadError(f"{doubt}, after renaming any that are called the same.", asks="columns")
            request.notes.add(f"{doubt}; neither is read", warn=True)
        elif positions:
            columns[ours] = positions[0]
    if "station" not in columns and "name" in columns:
        columns["station"] = columns["name"]
    return columns


def _unit_factor(table: Table, column: int, name: str, request: Request, default: str | None = None) -> float:
    heading = table.header.names[column]
    convert = pressure_factor if name == "pressure" else speed_factor
    written, given = name_and_unit(heading)[1], request.units.get(name)
    unit = given or written or default
    if unit is None:
        raise UnitError(
            f"{table.label} does not state the unit of {heading!r} in its heading. Give units=, such as "
            "units='m/s', 'kt', 'km/h', 'mph' or '0.1 m/s'.",
            asks="units",
        )
    if given and written and not np.isclose(convert(given), convert(written)):
        what = f"{heading!r} in {table.label} read in {given}, as units= says, against its heading"
        request.notes.add(what, variable=name, warn=True)
    return convert(unit)


def _speeds(raw: NDArray, factor: NDArray | float, station: str, name: str, request: Request) -> NDArray:
    """One station's column in m/s, without the runs of nines that stand for a missing value.

    99 km/h is an ordinary gale, so it is a code only if it comes far more often than the numbers near it.
    """
    speeds = raw * factor
    for code in _MISSING_CODES:
        rows = raw == code
        if count := rows.sum():
            near = raw[(np.abs(raw - code) < 0.15 * code) & ~np.isin(raw, _MISSING_CODES)]
            commonest_nearby = np.unique(near, return_counts=True)[1].max(initial=0)
            if speeds[rows].min() > _SURELY_A_CODE or count > 5 * commonest_nearby + 2:
                what = f"{code:g} taken as a missing-value code and left out"
                request.notes.add(what, station, name, count, warn=True, action="values_left_out")
                speeds[rows] = np.nan
            elif not near.size:
                what = f"{code:g} kept as a wind, but it may be a missing-value code"
                request.notes.add(what, station, name, count, warn=True)
    return speeds


def _directions(table: Table, column: int, request: Request) -> NDArray:
    """A column in degrees, whether its heading says radians, tens of degrees or nothing."""
    heading = table.header.names[column]
    values = table.numbers(column, _NO_DIRECTION, _DIRECTIONS)
    if re.search(r"(?i)\brad(ians?)?\b", heading):
        return np.where(np.abs(values) < 6.3, np.degrees(values) % 360, np.degrees(values))
    if re.search(r"(?i)\b(10'?s|tens|deca)", heading):
        return values * 10
    # 99 is the code for a variable wind where directions are in tens.
    known = values[~np.isnan(values) & (values != 99)]
    if known.size >= 100 and known.min() < known.max() <= 36 and "deg" not in heading.lower():
        raise UnitError(
            f"{table.label} has no direction above {known.max():g} under {heading!r}, so they are hardly "
            "degrees. Add '(tens of degrees)' or '(rad)' to the heading, or '(deg)' if they are."
        )
    return values


def _are_maxima(heading: str, name: str, period: str | None) -> bool:
    says_maximum = bool(re.search(r"(?i)max|peak|highest", heading))
    return period == "Y" or (name == "gust" and period is not None) or says_maximum


def _refuse_second_header(table: Table, columns: list[int]) -> None:
    """Rows under a second, different header would be read in the first one's columns and units."""
    for column in columns:
        again = by_value(table.text(column), lambda text: to_number(text) is None and bool(guess(text)), bool)
        if again.any():
            raise ReadError(
                f"{table.where(again.argmax())}: a different header starts here. Give each table its own "
                "file."
            )


def _long(table: Table, time_parts: list[int], columns: dict[str, int], request: Request) -> Iterator[Series]:
    names = table.header.names
    _refuse_second_header(table, [columns[name] for name in WINDS if name in columns])
    raw: Values = {}
    factors: dict[str, NDArray] = {}
    for name in (name for name in VARIABLES if name in columns):
        if name == "direction":
            raw[name] = _directions(table, columns[name], request)
        elif name == "pressure":
            raw[name] = table.numbers(columns[name])
            raw[name] *= _unit_factor(table, columns[name], name, request, "hPa")
        else:
            raw[name] = table.numbers(columns[name], words={"calm": 0.0})
            factors[name] = _row_factors(table, columns, name, raw[name], request)
    places = {
        n: table.numbers(columns[n], (-999, -9999)) * metre_factor(names[columns[n]])
        for n in SITE[1:]
        if n in columns
    }
    windy = with_wind(raw)
    clock = TableTimes(table, time_parts, windy, request)

    guessed_ids = "station" in columns and "station" not in request.columns
    if guessed_ids and _is_row_number(table, columns["station"]):
        del columns["station"]
    whole = Series("", table.label, clock.time, raw)
    stem = table.header.source.stem
    ids = table.text(columns["station"]) if "station" in columns else pa.repeat(stem, windy.size)
    heights = places.pop("height", None)
    stations = list(per_station(whole, ids, table.where))
    clock.find_dated_maxima([rows for _, rows in stations])
    for series, rows in stations:
        for name, factor in factors.items():
            series.values[name] = _speeds(series.values[name], factor[rows], series.station, name, request)
        series.time, series.period = clock.in_utc(rows, series.station)
        if heights is not None:
            series.values[HEIGHT] = _heights(table, rows, series.time, heights[rows])
        series.site = last_site(places, table.text(columns.get("name")), rows, clock.time)
        series.maxima = tuple(
            n for n in WINDS if n in raw and _are_maxima(names[columns[n]], n, series.period)
        )
        yield series


def _is_row_number(table: Table, column: int) -> bool:
    """Whether a column is a database's running number, and no station's id."""
    return table.header.keys[column] == "id" and 1 < len(table.text(column).unique()) == table.lines.size


def _heights(table: Table, rows: NDArray, time: NDArray, heights: NDArray) -> NDArray:
    """One station's heights, which may change over time but cannot be several at once."""
    order = np.lexsort([heights, time.view(np.int64)])
    both = (time[order][1:] == time[order][:-1]) & (np.diff(heights[order]) > 0)
    if both.any():
        raise ReadError(
            f"{table.where(rows[order[1:][both][0]])}: one station has two heights at one time. Keep one "
            "height, or give each its own station id."
        )
    return np.where(heights > 0, heights, np.nan)


def _row_factors(table: Table, columns: dict[str, int], name: str, raw: NDArray, request: Request) -> NDArray:
    """The factor to m/s of each row, which differs only if the table has a column of units."""
    if np.isnan(raw).all():
        return np.ones(raw.size)
    if "units" not in columns or name_and_unit(table.header.names[columns[name]])[1]:
        return np.broadcast_to(_unit_factor(table, columns[name], name, request), raw.shape)
    factors = np.full(raw.size, np.nan)
    for unit, rows in groups(table.text(columns["units"])):
        if (used := rows[~np.isnan(raw[rows])]).size:
            try:
                factors[used] = speed_factor(unit)
            except UnitError as error:
                if name not in request.units:
                    raise UnitError(f"{table.where(used[0])}: {error}", asks=error.arguments) from None
    if name not in request.units:
        return factors
    given = request.units[name]
    against = ~np.isnan(factors) & ~np.isclose(factors, speed_factor(given))
    what = f"row of {table.label} read in {given}, as units= says, against its column of units"
    request.notes.add(what, variable=name, count=against.sum(), warn=True)
    return np.full(raw.size, speed_factor(given))


def _wide(table: Table, time_parts: list[int], stations: list[int], request: Request) -> Iterator[Series]:
    name = request.variable or "speed"
    if request.variable is None:
        what = f"{table.label} taken to hold mean speeds; if they are gusts, give variable='gust'"
        request.notes.add(what, warn=True, action="assumed")
    raw = {column: table.numbers(column, words={"calm": 0.0}) for column in stations}
    windy = np.any([~np.isnan(values) for values in raw.values()], axis=0)
    clock = TableTimes(table, time_parts, windy, request)
    time, period = clock.in_utc(np.arange(table.lines.size), "")
    for column in stations:
        heading = table.header.names[column]
        station, unit = name_and_unit(heading)
        station = station if unit else heading
        speeds = _speeds(raw.pop(column), _unit_factor(table, column, name, request), station, name, request)
        maxima = (name,) if _are_maxima("", name, period) else ()
        yield Series(station, table.label, time, {name: speeds}, maxima=maxima, period=period)
