"""Counts by year and site that add up over any pieces of a record."""

from functools import reduce

import numpy as np
from numpy.typing import NDArray

# A tally is its first year's place, and arrays (year, site, ...) from that year on. To spare a large grid's
# memory, an array that is the same at every site may hold one site only.
Tally = tuple[int, dict[str, NDArray]]

_JOINED_BY = {"top": np.maximum} | dict.fromkeys(("months", "negative", "live", "mean_live"), np.bitwise_or)


def merge_tallies(tallies: list[Tally]) -> Tally:
    """The tally of consecutive stretches. Where two hold the same maximum, the earlier keeps its direction."""
    filled = [tally for tally in tallies if len(tally[1]["seen"])]
    return reduce(_join, filled or tallies[:1])


def _join(early: Tally, late: Tally) -> Tally:
    offset, held = late[0] - early[0], len(early[1]["seen"])
    shared, joined = held - offset, {}
    for name, before in early[1].items():
        after = late[1][name]
        shape = (offset + len(after), max(before.shape[1], after.shape[1]), *after.shape[2:])
        joined[name] = both = np.empty(shape, before.dtype)
        both[: min(offset, held)] = before[:offset]
        if shared <= 0:
            both[held:offset], both[offset:] = _nothing(name), after
            continue
        both[held:] = after[shared:]
        if name == "direction":
            higher = late[1]["top"][:shared, :, 0] > early[1]["top"][offset:, :, 0]
            both[offset:held] = np.where(higher, after[:shared], before[offset:])
        else:
            _JOINED_BY.get(name, np.add)(before[offset:], after[:shared], out=both[offset:held])
    return early[0], joined


def _nothing(name: str) -> int:
    return -1 if name in ("top", "direction") else 0


def spread(tally: Tally, years: int) -> dict[str, NDArray]:
    """A tally's arrays over ``years`` years from the record's first. They may be the tally's own."""
    first, arrays = tally
    wide = dict(arrays)
    for name, values in arrays.items():
        if len(values) < years:
            wide[name] = np.full((years, *values.shape[1:]), _nothing(name), values.dtype)
            wide[name][first : first + len(values)] = values
    return wide
