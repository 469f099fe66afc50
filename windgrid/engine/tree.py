"""Reduce the time axis chunk by chunk, and merge the summaries in a tree.

A reducer decides about a moment from the rows within ``reach`` of it. Each chunk is summarised where it lies,
up to the whole days that it can decide alone, and keeps a few rows from each end. The days across a chunk
boundary are summarised from those rows. So every day is decided exactly once, from the same rows, however the
record is chunked.
"""

from functools import partial
from itertools import pairwise, product
from typing import Any, NamedTuple, Protocol

import dask.array as da
import dask.threaded
import numpy as np
import xarray as xr
from dask.base import tokenize
from numpy.typing import NDArray

from windgrid.conventions.calendars import DAY
from windgrid.engine.blocks import Block, Blocks, from_layer, objects, sites_of
from windgrid.engine.rows import Rows, Source, to_rows

# Summaries merged at once. Each further one would wait in memory at every level of the tree.
FAN_IN = 2

# A record in memory is cut into slabs of about this many values, which bounds the temporary arrays.
SLAB_VALUES = 2**24


class Reducer(Protocol):
    """What to keep of a stretch of time, and how to join consecutive stretches."""

    @property
    def reach(self) -> int:
        """How many seconds either side of a moment can bear on it."""

    def summarise(self, rows: Rows, own: slice) -> Any:
        """The summary of the rows ``own``, which are whole days; the others are there to be consulted."""

    def merge(self, summaries: list[Any]) -> Any:
        """The summary of consecutive stretches."""

    def finish(self, summary: Any) -> Any:
        """The events of the whole record."""


class Leaf(NamedTuple):
    """A chunk's summary for the seconds from ``start`` to ``stop``, and its first and last rows."""

    shape: tuple[int, ...]
    summary: Any
    start: int
    stop: int
    head: Rows
    tail: Rows


def reduce_time(source: Source, reducer: Reducer) -> Blocks:
    """The events of every site: lazy if any field is."""
    template, seconds = source.template, source.seconds
    axis = template.get_axis_num("time")
    fields = {name: _aligned(field, template) for name, field in source.fields.items()}
    along_time = [-1 if dim == "time" else 1 for dim in template.dims]
    fields |= {"seconds": seconds.reshape(along_time), "index": np.arange(seconds.size).reshape(along_time)}
    leaf = partial(_leaf, reducer, tuple(fields), axis, (seconds[0], seconds[-1]))
    sites = sites_of(template, "time")

    nothing = [
        np.full([1] * template.ndim, np.nan if f.dtype.kind == "f" else 0, f.dtype) for f in fields.values()
    ]
    nothing[-2] += seconds[0]
    blank = reducer.finish(_leaf(reducer, tuple(fields), axis, (seconds[0], seconds[0]), *nothing).summary)

    lazy = [field for field in fields.values() if isinstance(field, da.Array)]
    if not lazy:
        return Blocks(sites, _in_memory(reducer, leaf, list(fields.values()), axis, seconds), blank)
    chunks = [c if sum(c) == n else (n,) for c, n in zip(lazy[0].chunks, template.shape, strict=True)]
    chunks[axis] = _long_enough(chunks[axis], seconds, reducer.reach)
    arrays = [_chunked(field, chunks) for field in fields.values()]
    return Blocks(sites, _tree(reducer, objects(leaf, arrays, "summarise"), axis), blank)


def _aligned(field: xr.DataArray, template: xr.DataArray) -> Any:
    """The field's array in the template's order, with length 1 along the dimensions that it lacks."""
    return field.variable.set_dims(template.dims).data


def _chunked(field: Any, chunks: list[tuple[int, ...]]) -> da.Array:
    wanted = tuple(c if sum(c) == n else (1,) for c, n in zip(chunks, field.shape, strict=True))
    return field.rechunk(wanted) if isinstance(field, da.Array) else da.from_array(field, chunks=wanted)


def _long_enough(sizes: tuple[int, ...], seconds: NDArray, reach: int) -> tuple[int, ...]:
    """Join neighbouring chunks that are too short to have a middle of their own."""
    shortest = 2 * (reach + DAY)
    cuts = [0]
    for stop in np.cumsum(sizes):
        if cuts[-1] < stop < seconds.size:
            before, after = seconds[stop - 1] - seconds[cuts[-1]], seconds[-1] - seconds[stop]
            if min(before, after) >= shortest:
                cuts.append(int(stop))
    return tuple(np.diff([*cuts, seconds.size]).tolist())


def _leaf(
    reducer: Reducer, names: tuple[str, ...], axis: int, ends: tuple[int, int], *blocks: NDArray
) -> Leaf:
    rows = to_rows(dict(zip(names, blocks, strict=True)), axis)
    seconds, reach = rows["seconds"], reducer.reach
    start = -(-(seconds[0] + reach) // DAY) * DAY if seconds[0] > ends[0] else seconds[0]
    stop = (seconds[-1] - reach) // DAY * DAY if seconds[-1] < ends[1] else seconds[-1] + 1
    first, last, head, tail = np.searchsorted(seconds, [start, stop, start + reach, stop - reach])
    # One more row at each end lets a reducer see a gap, however long.
    head, tail = head + 1, max(tail - 1, 0)
    edges = rows.cut(slice(head), copy=True), rows.cut(slice(tail, None), copy=True)
    return Leaf(
        blocks[0].shape[:axis] + blocks[0].shape[axis + 1 :],
        reducer.summarise(rows, slice(first, last)),
        start,
        stop,
        *edges,
    )


def _with_seam(reducer: Reducer, before: Leaf, after: Leaf | None = None) -> Block:
    """A chunk's summary, carried on to where the next chunk's begins."""
    if after is None:
        return Block(before.shape, before.summary)
    rows = Rows({name: np.concatenate([before.tail[name], after.head[name]]) for name in before.tail})
    seam = reducer.summarise(rows, slice(*np.searchsorted(rows["seconds"], [before.stop, after.start])))
    return Block(before.shape, reducer.merge([before.summary, seam]))


def _merge(reducer: Reducer, last: bool, parts: list[Block]) -> Block:
    summary = reducer.merge([part.content for part in parts])
    return Block(parts[0].shape, reducer.finish(summary) if last else summary)


def _tasks(reducer: Reducer, leaves: list[Any], result: tuple) -> dict[Any, Any]:
    """The tasks that take one block of sites from its leaves to ``result``."""
    name, *site = result
    keys = [(f"merge-{name}", 0, i, *site) for i in range(len(leaves))]
    tasks: dict[Any, Any] = {
        key: (partial(_with_seam, reducer), *leaves[i : i + 2]) for i, key in enumerate(keys)
    }
    depth = 0
    while len(keys) > FAN_IN:
        depth += 1
        groups = [keys[i : i + FAN_IN] for i in range(0, len(keys), FAN_IN)]
        keys = [(f"merge-{name}", depth, i, *site) for i in range(len(groups))]
        tasks |= {key: (partial(_merge, reducer, False), g) for key, g in zip(keys, groups, strict=True)}
    return tasks | {result: (partial(_merge, reducer, True), keys)}


def _tree(reducer: Reducer, leaves: da.Array, axis: int) -> da.Array:
    name = f"events-{tokenize(leaves)}"
    chunks = leaves.chunks[:axis] + leaves.chunks[axis + 1 :]
    layer: dict[Any, Any] = {}
    for site in product(*(range(len(c)) for c in chunks)):
        keys = [(leaves.name, *site[:axis], i, *site[axis:]) for i in range(leaves.numblocks[axis])]
        layer |= _tasks(reducer, keys, (name, *site))
    return from_layer(name, layer, leaves, chunks)


def _in_memory(reducer: Reducer, leaf: Any, fields: list[NDArray], axis: int, seconds: NDArray) -> Block:
    """The same tree over views of the arrays, since wrapping them for dask would copy them."""
    length = max(SLAB_VALUES * seconds.size // max(fields[0].size, 1), 1)
    sizes = _long_enough((length,) * (seconds.size // length), seconds, reducer.reach)
    if len(sizes) == 1:
        return _merge(reducer, True, [_with_seam(reducer, leaf(*fields))])
    tasks: dict[Any, Any] = {}
    for i, (start, stop) in enumerate(pairwise(np.cumsum([0, *sizes]))):
        slab = (slice(None),) * axis + (slice(start, stop),)
        tasks["slab", i] = (partial(leaf, *(f[slab] if f.shape[axis] > 1 else f for f in fields)),)
    return dask.threaded.get(tasks | _tasks(reducer, list(tasks), ("events",)), ("events",))
