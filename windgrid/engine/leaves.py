"""Summarise one chunk of a record, and the days that lie across the boundary between two.

A reducer decides about a moment from the rows within ``reach`` of it. Each chunk is summarised where it lies,
up to the whole days that it can decide alone, and keeps a few rows from each end. The days across a chunk
boundary, its *seam*, are summarised from those rows. So every day is decided exactly once, from the same rows,
however the record is chunked.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from windgrid.conventions.calendars import DAY
from windgrid.engine.blocks import Block
from windgrid.engine.rows import Rows, to_rows

# A chunk of this many values is worth a task of its own, even if it holds only a day.
LARGE_CHUNK_VALUES = 2**22


class Reducer(Protocol):
    """What to keep of a stretch of time, and how to join consecutive stretches.

    A summary is made of arrays and whole numbers, in tuples and dicts, so that a long run can save it.
    """

    @property
    def reach(self) -> int:
        """How many seconds either side of a moment can bear on it."""

    def summarise(self, rows: Rows, own: slice) -> Any:
        """The summary of the rows ``own``, which are whole days; the others are there to be consulted."""

    def merge(self, summaries: list[Any]) -> Any:
        """The summary of consecutive stretches."""

    def finish(self, summary: Any) -> Any:
        """The events of the whole record."""


@dataclass(frozen=True)
class Span:
    """Where a chunk lies on the time axis, and at which of its ends it has a seam."""

    seconds: NDArray
    first_row: int
    seam_before: bool
    seam_after: bool


class Leaf(NamedTuple):
    """A summary of the seconds from ``start`` to ``stop``, with the rows for the seams on either side."""

    shape: tuple[int, ...]
    summary: Any
    start: int
    stop: int
    head: Rows | None
    tail: Rows | None


def spans(sizes: tuple[int, ...], seconds: NDArray, reach: int) -> list[Span]:
    """The `Span` of each chunk, from their numbers of rows."""
    cuts = np.cumsum([0, *sizes]).tolist()
    seams = [0 < cut < seconds.size and _needs_seam(seconds, cut, reach) for cut in cuts]
    return [
        Span(seconds[start:stop], start, *seams[i : i + 2]) for i, (start, stop) in enumerate(pairwise(cuts))
    ]


def _needs_seam(seconds: NDArray, cut: int, reach: int) -> bool:
    return bool(reach or seconds[cut - 1] // DAY == seconds[cut] // DAY)


def long_enough(sizes: tuple[int, ...], seconds: NDArray, reach: int, sites: int) -> tuple[int, ...]:
    """Join neighbouring chunks of ``sites`` sites that are too short to have a middle of their own."""
    shortest = 2 * (reach + DAY)
    cuts = [0]
    for stop in np.cumsum(sizes).tolist():
        if cuts[-1] < stop < seconds.size:
            before, after = seconds[stop - 1] - seconds[cuts[-1]], seconds[-1] - seconds[stop]
            large = (stop - cuts[-1]) * sites >= LARGE_CHUNK_VALUES
            if min(before, after) >= shortest or (large and not _needs_seam(seconds, stop, reach)):
                cuts.append(stop)
    return tuple(np.diff([*cuts, seconds.size]).tolist())


def summarised(
    reducer: Reducer, names: tuple[str, ...], axis: int, speed_only: bool, span: Span, *blocks: NDArray
) -> Leaf:
    """The `Leaf` of one chunk of each of the fields ``names``, whose time runs along ``axis``.

    If ``speed_only``, nothing needs the direction of u and v, so the rows for the seams keep their speed alone.
    """
    seconds, reach = span.seconds, reducer.reach
    times = {"seconds": seconds, "index": np.arange(span.first_row, span.first_row + seconds.size)}
    rows = to_rows(dict(zip(names, blocks, strict=True)) | times, axis)
    start = int(-(-(seconds[0] + reach) // DAY) * DAY if span.seam_before else seconds[0])
    stop = int((seconds[-1] - reach) // DAY * DAY if span.seam_after else seconds[-1] + 1)
    first, last, head_end, tail_start = np.searchsorted(seconds, [start, stop, start + reach, stop - reach])
    # One more row at each end lets a reducer see a gap, however long.
    ends = (slice(head_end + 1), slice(max(tail_start - 1, 0), None))
    # A week of global fields is nearly all ends. Copies of them would take more memory than the chunk itself.
    copy = head_end + seconds.size - tail_start < seconds.size // 2
    rows = rows.as_speed() if speed_only and not copy else rows
    head, tail = (
        (rows.cut(end, copy).as_speed() if speed_only else rows.cut(end, copy)) if has_seam else None
        for end, has_seam in zip(ends, (span.seam_before, span.seam_after), strict=True)
    )
    shape = blocks[0].shape[:axis] + blocks[0].shape[axis + 1 :]
    return Leaf(shape, reducer.summarise(rows, slice(first, last)), start, stop, head, tail)


def with_seam(reducer: Reducer, before: Leaf, after: Leaf | None = None) -> Block:
    """The summary of ``before``, carried on to where that of ``after`` begins."""
    before = Leaf(*before)  # one that was saved comes back as a plain tuple
    if after is None or before.tail is None or after.head is None:
        return Block(before.shape, before.summary)
    rows = Rows({name: np.concatenate([before.tail[name], after.head[name]]) for name in before.tail})
    seam = reducer.summarise(rows, slice(*np.searchsorted(rows["seconds"], [before.stop, after.start])))
    return Block(before.shape, reducer.merge([before.summary, seam]))
