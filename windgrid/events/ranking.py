"""Lists of the largest storms, kept in order for many sites at once.

A list is (rank, channel, site): largest first, and the earlier of two equal storms first. It has a ``value``, padded
with -1, and may have other fields, which follow their storms and mean nothing in the padding.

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
    """Ties go by the ``row`` if that is the only other field. Otherwise by the place, which then fetches the rest."""
    shape, split = late["value"].shape[1:], len(early["value"])
    size, others = split + len(late["value"]), [name for name in late if name != "value"]
    lanes, ranks = shape[0] * shape[1], min(keep, size)
    if others == ["row"]:
        ties = early["row"], late["row"]
    else:
        places = np.arange(size if others else 0, dtype=np.int32).repeat(lanes).reshape(-1, lanes)
        ties = places[:split], places[split:]
    top = np.empty((ranks, lanes), late["value"].dtype)
    tie = np.empty((ranks if others else 0, lanes), np.int32)
    lists = [dense(each).reshape(-1, lanes) for each in (early["value"], late["value"], *ties)]
    _sort(*lists, in_order, top, tie)
    # Ranks that no site fills are left off.
    ranks = ranks if not ranks or top[-1].max() > 0 else int((top.max(axis=1) > 0).sum())
    top, tie = top[:ranks].reshape(-1, *shape), tie[:ranks].reshape(-1, *shape)
    if others == ["row"]:
        return {"value": top, "row": tie}
    both = {name: np.concatenate([early[name], late[name]]) for name in others}
    return {"value": top} | {name: np.take_along_axis(values, tie, 0) for name, values in both.items()}


@compiled
def _copy(source: NDArray, target: NDArray) -> None:
    """As many values as both have. Unlike an assignment to a slice, this compiles to vector instructions."""
    for s in range(min(source.size, target.size)):
        target[s] = source[s]


@compiled
def _sort(
    early: NDArray,
    late: NDArray,
    early_ties: NDArray,
    late_ties: NDArray,
    in_order: bool,
    top: NDArray,
    ties: NDArray,
) -> None:
    """Fill ``top`` (rank, lane) from both lists, and ``ties``, if it has room, with the numbers that break them."""
    split, size, lanes = len(early), len(early) + len(late), top.shape[1]
    value = np.empty((size, min(TILE, lanes)), top.dtype)
    tie = np.empty((size, value.shape[1] if len(ties) else 0), np.int32)
    for first in range(0, lanes, TILE):
        for i in range(size):
            at = split - 1 - i if i < split else i - split
            _copy((early if i < split else late)[at, first:], value[i])
            if len(ties):
                _copy((early_ties if i < split else late_ties)[at, first:], tie[i])
        _bitonic(value, tie, in_order, len(top))
        for i in range(len(top)):
            _copy(value[i], top[i, first:])
            if len(ties):
                _copy(tie[i], ties[i, first:])


@compiled
def _bitonic(value: NDArray, tie: NDArray, rises_and_falls: bool, wanted: int) -> None:
    """Put the ``wanted`` largest of each lane first, in order. Of equal values, that with the lower ``tie`` wins.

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
                    _exchange(value[i], value[j], tie[i], tie[j])
            gap //= 2
        run *= 2


@compiled
def _exchange(upper: NDArray, lower: NDArray, upper_tie: NDArray, lower_tie: NDArray) -> None:
    """One step of the network."""
    for s in range(upper_tie.size):
        p, q = upper_tie[s], lower_tie[s]
        move = np.int32(q - p) * ((lower[s] > upper[s]) | ((lower[s] == upper[s]) & (q < p)))
        upper_tie[s], lower_tie[s] = p + move, q - move
    for s in range(upper.size):
        upper[s], lower[s] = max(upper[s], lower[s]), min(upper[s], lower[s])
