"""Steps that several publishers' readers take."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from windgrid.conventions.errors import ReadError
from windgrid.readers import times
from windgrid.readers.delimited import Header, Table
from windgrid.readers.series import HOUR, MINUTE, WINDS, Request

Values = dict[str, NDArray]


def with_wind(values: Mapping[str, NDArray]) -> NDArray[np.bool_]:
    """The rows that have a speed or a gust, and so need a date."""
    return np.any([~np.isnan(values[name]) for name in WINDS if name in values], axis=0)


def stamped_times(table: Table, column: str, values: Values, request: Request) -> times.Times:
    """The times in one column. ``date_format`` is for general tables that are read in the same call."""
    plain = replace(request, date_format=None)
    time, offset = times.parse(table.text(column), with_wind(values), plain, table.where, table.label)
    return time - np.nan_to_num(offset).astype("timedelta64[s]")


def numbered_times(
    table: Table, columns: Sequence[str | int], values: Values, request: Request
) -> times.Times:
    """The times in columns of year, month, day, hour, minute and second, as far as those go."""
    words = times.month_words(table.text(columns[1])) if len(columns) > 1 else None
    parts = [table.numbers(column, words=words if i == 1 else None) for i, column in enumerate(columns)]
    seconds = sum(part * unit for part, unit in zip(parts[3:], (HOUR, MINUTE, 1), strict=False))
    year = times.full_years(parts[0], request, table.label)
    month, day = (*parts[1:3], 1, 1)[:2]
    time = times.from_parts(year, month, day, seconds)
    wrong = np.flatnonzero(np.isnat(time) & with_wind(values) & ~np.isnan(parts).any(axis=0))
    if wrong.size:
        written = " ".join(f"{part[wrong[0]]:g}" for part in parts)
        raise ReadError(
            f"{table.where(wrong[0])}: {written} is not a date from {times.FIRST_YEAR} to "
            f"{times.LAST_YEAR}. Mend it."
        )
    return time


def stated(header: Header, label: str) -> float:
    """The number that follows ``label`` above the table, or NaN."""
    found = re.search(rf'{label}[\s",;|]*(-?\d+(?:[.,]\d+)?)', header.preamble, re.IGNORECASE)
    return float(found[1].replace(",", ".")) if found else np.nan


def apply_flags(
    values: Values,
    name: str,
    rejected: NDArray[np.bool_],
    doubted: NDArray[np.bool_],
    station: str,
    request: Request,
) -> None:
    """Leave out what the publisher rejects. What it only doubts may be the storm, and stays."""
    present = ~np.isnan(values[name])
    highest = np.max(values[name], where=present, initial=0)
    for rows, what in (
        (rejected, "rejected by the publisher left out"),
        (doubted, "doubted by the publisher kept"),
    ):
        # A flag matters to a design speed only if it is on a strong wind.
        strong = name in WINDS and bool((values[name][rows & present] >= 0.8 * highest).any())
        request.notes.add(f"value {what}", station, name, (rows & present).sum(), look=strong)
    values[name][rejected] = np.nan
