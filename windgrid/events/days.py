"""One piece of a record, day by day: when each site was watched, and in which months its anemometer moved.

A day is watched for its number of values times their median spacing, up to the whole day. So coverage follows the
local sampling step, whether a site reports every ten minutes, every three hours or once a day.
"""

import numpy as np
from numpy.typing import NDArray

from windgrid.conventions.calendars import DAY
from windgrid.conventions.compiled import compiled
from windgrid.engine.kernels import block_maxima, dense, magnitude

# The columns of a tally's ``daily``: the number of values; the number of days of spot reports that fall short of a
# whole day; and the seconds by which they do.
REPORTS, SHORT_DAYS, SHORTFALL = range(3)

# A day's values are spot reports if they are as few as this, or as far apart.
MOST_SPOT_REPORTS, SPOT_SPACING = 4, 3 * 3600


def watched_time(
    values: NDArray | None, seconds: NDArray, month_edges: NDArray, counts: NDArray, step: int
) -> dict[str, NDArray]:
    """``seen`` (year, site) in seconds, ``days`` (year, site, month) and ``daily`` (year, site, 3).

    ``month_edges`` are the rows at which the months of whole years begin and end, and ``counts`` (year, site) the
    number of values. Only `patchy` sites need their ``values``. If no value is missing, one site stands for all.
    """
    whole, seconds = max(step, DAY), dense(seconds)
    seen, days, daily = _tally_days(dense(np.ones((seconds.size, 1), bool)), seconds, month_edges, whole)
    if is_complete(counts, month_edges[::12]):
        return {"seen": seen, "days": days, "daily": daily}
    present, gappy = counts > 0, patchy(counts, month_edges[::12])
    seen, days, daily = seen * present, days * present[..., None], daily * present[..., None]
    if gappy.any():
        assert values is not None
        valid = dense(np.compress(gappy, values >= 0, axis=1))
        seen[:, gappy], days[:, gappy], daily[:, gappy] = _tally_days(valid, seconds, month_edges, whole)
    return {"seen": seen, "days": days, "daily": daily}


def is_complete(counts: NDArray, year_edges: NDArray) -> bool:
    """Whether every site has a value in every row."""
    return bool((counts.min(axis=1) == year_edges[1:] - year_edges[:-1]).all())


def patchy(counts: NDArray, year_edges: NDArray) -> NDArray:
    """The sites that have both values and gaps within some year."""
    return np.logical_or.reduce((counts > 0) & (counts < np.diff(year_edges)[:, None]))


def live_months(values: NDArray, partner: NDArray | None, month_edges: NDArray, counts: NDArray) -> NDArray:
    """(year, site): a bit for each month in which a speed, or that of u and its ``partner`` v, is above zero."""
    filled = (month_edges[1:] > month_edges[:-1]).nonzero()[0]
    starts = month_edges[filled]
    # Nearly always a month's first value settles it, so the record is not read again.
    live = np.empty((starts.size, values.shape[1]), bool)
    for moved, row in zip(live, starts.tolist(), strict=True):
        first = values[row, None] if partner is None else magnitude(values[row, None], partner[row, None])
        np.greater(first[0], 0, out=moved)
    if not live.all() and (unsure := (~live & (counts[filled // 12] > 0)).any(axis=0)).any():
        pair = [each if each is None or unsure.all() else each[:, unsure] for each in (values, partner)]
        assert pair[0] is not None
        live[:, unsure] = block_maxima(pair[0], np.append(starts, len(values)), partner=pair[1]).top > 0
    if live.all():
        return np.bincount(filled // 12, 1 << filled % 12, len(counts)).astype(np.int16)[:, None]
    bits = np.zeros((len(counts), live.shape[1]), np.int16)
    for month, moved in zip(filled.tolist(), live, strict=True):
        bits[month // 12] |= moved * np.int16(1 << month % 12)
    return bits


@compiled
def _tally_days(
    valid: NDArray, seconds: NDArray, edges: NDArray, whole: int
) -> tuple[NDArray, NDArray, NDArray]:
    years, sites = (edges.size - 1) // 12, valid.shape[1]
    seen, days = np.zeros((years, sites), np.int32), np.zeros((years, sites, 12), np.uint8)
    daily, gaps = np.zeros((years, sites, 3), np.int32), np.empty(seconds.size, np.int64)
    for month in range(edges.size - 1):
        year, stop = month // 12, edges[month]
        while stop < edges[month + 1]:
            start, midnight = stop, (seconds[stop] // DAY + 1) * DAY
            while stop < edges[month + 1] and seconds[stop] < midnight:
                stop += 1
            for s in range(sites):
                count, previous = 0, 0
                for i in range(start, stop):
                    if valid[i, s]:
                        if count:
                            # Sorting by insertion is quickest here, as most gaps are equal.
                            place, gap = count - 1, seconds[i] - previous
                            while place and gaps[place - 1] > gap:
                                gaps[place] = gaps[place - 1]
                                place -= 1
                            gaps[place] = gap
                        count, previous = count + 1, seconds[i]
                if not count:
                    continue
                spacing = gaps[(count - 2) // 2] if count > 1 else whole
                watched = min(count * spacing, DAY) if count > 1 else whole
                seen[year, s] += watched
                days[year, s, month % 12] += 1
                daily[year, s, REPORTS] += count
                if watched < DAY and (count <= MOST_SPOT_REPORTS or spacing >= SPOT_SPACING):
                    daily[year, s, SHORT_DAYS] += 1
                    daily[year, s, SHORTFALL] += DAY - watched
    return seen, days, daily
