"""Lists of the largest storms, kept in order for many sites at once.

A list is (rank, channel, site): largest first, the earlier of two equal storms first, and padded with -1. It has a
``value``, and may have other fields, which follow their storms.

Sorting each of a million short lists in turn would cost far more than finding the storms. So they go through a
sorting network, Batcher's bitonic sort: a fixed order of steps that each compare two ranks and put the larger first.
The steps do not depend on the values, so each is one loop of vector instructions over the sites.
"""

import numpy as np
from numpy.typing import NDArray

from windgrid.conventions.compiled import compiled
from windgrid.engine.blocks import Arrays
from windgrid.engine.kernels import dense

# The lists that go through the network together.
TILE = 512


def ranked(storms: Arrays, keep: int, floor: float = 0.0) -> Arrays:
    """The list of the ``keep`` largest above ``floor``, from storms (storm, channel, site) in order of time."""
    if floor:
        value = storms["value"]
        storms = storms | {"value": np.where(above := value > floor, value, -1)}
        keep = min(keep, above.sum(axis=0).max())
    return _largest({name: values[:0] for name, values in storms.items()}, storms, False, keep)


def merged(early: Arrays, late: Arrays, keep: int) -> Arrays:
    """The list of the ``keep`` largest in two lists, all of the first being earlier than all of the second."""
    return _largest(early, late, True, keep)


def _largest(early: Arrays, late: Arrays, in_order: bool, keep: int) -> Arrays:
    channels, sites = late["value"].shape[1:]

    def lanes(name: str) -> list[NDArray]:
        return [dense(each[name]).reshape(-1, channels * sites) for each in (early, late)]

    ranks = min(keep, len(early["value"]) + len(late["value"]))
    top = np.empty((ranks, channels * sites), late["value"].dtype)
    places = np.empty((ranks if len(late) > 1 else 0, channels * sites), np.int32)
    _sort(*lanes("value"), in_order, top, places)
    # Ranks that no site fills are left off.
    ranks = ranks if not ranks or top[-1].max() > 0 else int((top.max(axis=1) > 0).sum())
    fields = {name: _take(*lanes(name), places[:ranks], top) for name in late.keys() - {"value"}}
    return {name: fields.get(name, top[:ranks]).reshape(ranks, channels, sites) for name in late}


@compiled
def _copy(source: NDArray, target: NDArray) -> None:
    """As many values as both have. Unlike an assignment to a slice, this compiles to vector instructions."""
    for s in range(min(source.size, target.size)):
        target[s] = source[s]


@compiled
def _sort(early: NDArray, late: NDArray, in_order: bool, top: NDArray, places: NDArray) -> None:
    """Fill ``top`` (rank, lane) from both lists, and ``places``, if it has room, with where in them each came from."""
    size, lanes = len(early) + len(late), top.shape[1]
    value = np.empty((size, min(TILE, lanes)), top.dtype)
    place = np.empty((size, value.shape[1] if len(places) else 0), np.int32)
    for first in range(0, lanes, TILE):
        for i in range(size):
            at = len(early) - 1 - i if i < len(early) else i
            _copy(early[at, first:] if i < len(early) else late[i - len(early), first:], value[i])
            for s in range(place.shape[1]):
                place[i, s] = at
        _bitonic(value, place, in_order, len(top))
        for i in range(len(top)):
            _copy(value[i], top[i, first:])
        for i in range(len(places)):
            _copy(place[i], places[i, first:])


@compiled
def _bitonic(value: NDArray, place: NDArray, rises_and_falls: bool, wanted: int) -> None:
    """Put the ``wanted`` largest of each lane first, in order. If lanes have a ``place``, the lower wins a tie.

    A run that rises and then falls is put in order by comparing ranks half its length apart, then a quarter, and so
    on. Two ordered lists are such a run once the first is reversed. From no order at all, runs of 2, 4, 8, … are each
    made of two ordered halves, which are first compared mirror-wise.

    The network is that for the next power of two, less the steps that touch a rank beyond the last: those ranks
    would hold padding, which never moves.
    """
    size, whole = len(value), 1
    while whole < size:
        whole *= 2
    run = whole if rises_and_falls else 2
    while run <= whole:
        gap = run // 2
        while gap:
            flip = run - 1 if 2 * gap == run and not rises_and_falls else gap
            # In the last run, the ranks from here on have no bearing on those that are wanted.
            needed = (wanted + 2 * gap - 1) & -(2 * gap) if run == whole else size
            for i in range(min(needed, size)):
                j = i ^ flip
                if i < j < size:
                    _exchange(value[i], value[j], place[i], place[j])
            gap //= 2
        run *= 2


@compiled
def _exchange(upper: NDArray, lower: NDArray, upper_place: NDArray, lower_place: NDArray) -> None:
    """One step of the network."""
    for s in range(upper_place.size):
        p, q = upper_place[s], lower_place[s]
        move = np.int32(q - p) * ((lower[s] > upper[s]) | ((lower[s] == upper[s]) & (q < p)))
        upper_place[s], lower_place[s] = p + move, q - move
    for s in range(upper.size):
        upper[s], lower[s] = max(upper[s], lower[s]), min(upper[s], lower[s])


@compiled
def _take(early: NDArray, late: NDArray, places: NDArray, top: NDArray) -> NDArray:
    """(rank, lane): a field of the storms at ``places`` in the two lists, and -1 where ``top`` is padding."""
    taken, lanes = np.empty(places.shape, late.dtype), places.shape[1]
    both = np.empty((len(early) + len(late), min(TILE, lanes)), late.dtype)
    for first in range(0, lanes, TILE):
        for i in range(len(both)):
            _copy(early[i, first:] if i < len(early) else late[i - len(early), first:], both[i])
        for i in range(len(places)):
            place, value, field = places[i, first:], top[i, first:], taken[i, first:]
            for s in range(min(TILE, lanes - first)):
                field[s] = both[np.uint32(place[s]), s]
            for s in range(min(TILE, lanes - first)):
                field[s] = field[s] if value[s] > 0 else -1
    return taken
