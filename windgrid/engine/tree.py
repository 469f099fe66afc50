"""Reduce the time axis chunk by chunk, and merge the summaries in a tree.

The record is cut into a few *stretches* of several chunks. Within a stretch, summaries merge in pairs. Each stretch
is then added to the summary of all before it, which gives a `Milestone`: nothing later needs an earlier chunk, so
a long run can save it and carry on from there.
"""

import math
from functools import partial
from itertools import pairwise, product
from typing import Any, NamedTuple

import dask.array as da
import dask.threaded
import numpy as np
import xarray as xr
from dask.base import tokenize
from dask.blockwise import BlockwiseDepDict, blockwise
from dask.highlevelgraph import HighLevelGraph
from numpy.typing import NDArray

from windgrid.engine.blocks import Block, Blocks, from_layer, sites_of
from windgrid.engine.leaves import Leaf, Reducer, Span, long_enough, spans, summarised, with_seam
from windgrid.engine.rows import Source

# Summaries merged at once. Each further one would wait in memory at every level of the tree.
FAN_IN = 2

# A record in memory is cut into slabs of about this many values, which bounds the temporary arrays.
SLAB_VALUES = 2**24

# A stretch holds at most this many bytes, and a run has at least this many stretches in all its tiles, so long as
# each stretch keeps enough chunks for a few threads.
STRETCH_BYTES, FEWEST_STRETCHES, FEWEST_CHUNKS_A_STRETCH = 4 * 2**30, 12, 4

_MILESTONE = "so-far-"


class Milestone(NamedTuple):
    """Of the task that summarises a ``tile`` of sites from the record's start to the end of one ``stretch``."""

    tile: tuple[int, ...]
    stretch: int


def milestone_of(key: Any) -> Milestone | None:
    """What a key of dask's graph is the milestone of, if it is one."""
    if isinstance(key, tuple) and str(key[0]).startswith(_MILESTONE):
        return Milestone(key[2:], key[1])
    return None


def is_leaf(key: Any) -> bool:
    """Whether a key of dask's graph, or the name of a group of them, summarises a chunk. It may do more, if fused."""
    return "summarise-" in str(key)


def reduce_time(source: Source, reducer: Reducer) -> Blocks:
    """The events of every site: lazy if any field is."""
    template, seconds = source.template, source.seconds
    axis = template.get_axis_num("time")
    fields = [_aligned(field, template) for field in source.fields.values()]
    speed_only = "u" in source.fields and not source.needs_direction
    leaf = partial(summarised, reducer, tuple(source.fields), axis, speed_only)
    sites = sites_of(template, "time")

    nothing = [np.full([1] * template.ndim, np.nan if f.dtype.kind == "f" else 0, f.dtype) for f in fields]
    blank = reducer.finish(leaf(Span(seconds[:1], 0, False, False), *nothing).summary)

    lazy = [field for field in fields if isinstance(field, da.Array)]
    if not lazy:
        return Blocks(sites, _in_memory(reducer, leaf, fields, axis, seconds), blank)
    chunks = [c if sum(c) == n else (n,) for c, n in zip(lazy[0].chunks, template.shape, strict=True)]
    tile_sites = math.prod(max(c) for dim, c in enumerate(chunks) if dim != axis)
    chunks[axis] = long_enough(chunks[axis], seconds, reducer.reach, tile_sites)
    arrays = [_chunked(field, chunks) for field in fields]
    places = spans(chunks[axis], seconds, reducer.reach)
    leaves = _leaves(leaf, arrays, axis, seconds, places)
    tile_bytes = tile_sites * seconds.size * sum(f.itemsize for f in fields if f.shape[axis] > 1)
    return Blocks(sites, _tree(reducer, leaves, places, axis, tile_bytes), blank)


def _aligned(field: xr.DataArray, template: xr.DataArray) -> Any:
    """The field's array in the template's order, with length 1 along the dimensions that it lacks."""
    return field.variable.set_dims(template.dims).data


def _chunked(field: Any, chunks: list[tuple[int, ...]]) -> da.Array:
    wanted = tuple(c if sum(c) == n else (1,) for c, n in zip(chunks, field.shape, strict=True))
    if not isinstance(field, da.Array):
        return da.from_array(field, chunks=wanted)
    return field if field.chunks == wanted else field.rechunk(wanted)


def _leaves(
    leaf: partial, arrays: list[da.Array], axis: int, seconds: NDArray, places: list[Span]
) -> da.Array:
    """A dask array whose chunks are each a `Leaf`. It is blockwise, so that dask can fuse it with the reading."""
    first, index = arrays[0], tuple(range(arrays[0].ndim))
    name = f"summarise-{tokenize(leaf, seconds, [array.name for array in arrays])}"
    by_chunk = BlockwiseDepDict({(i,): span for i, span in enumerate(places)})
    pairs = [item for array in arrays for item in (array.name, index)]
    numblocks = {array.name: array.numblocks for array in arrays}
    layer = blockwise(leaf, name, index, by_chunk, (axis,), *pairs, numblocks=numblocks)
    dependencies: list[Any] = list(arrays)
    graph = HighLevelGraph.from_collections(name, layer, dependencies)
    return da.Array(graph, name, first.chunks, meta=np.empty((0,) * first.ndim, object))


def _tree(reducer: Reducer, leaves: da.Array, places: list[Span], axis: int, tile_bytes: int) -> da.Array:
    name = leaves.name.replace("summarise", "events")
    chunks, count = leaves.chunks[:axis] + leaves.chunks[axis + 1 :], leaves.numblocks[axis]
    wanted = max(tile_bytes / STRETCH_BYTES, FEWEST_STRETCHES * count / leaves.npartitions)
    stretches = max(min(math.ceil(wanted), count // FEWEST_CHUNKS_A_STRETCH), 1)
    layer: dict[Any, Any] = {}
    for tile in product(*(range(len(c)) for c in chunks)):
        keys = [(leaves.name, *tile[:axis], i, *tile[axis:]) for i in range(count)]
        layer |= _tasks(reducer, keys, places, (name, *tile), stretches)
    return from_layer(name, layer, leaves, chunks)


def _tasks(
    reducer: Reducer, leaves: list[Any], places: list[Span], result: tuple, stretches: int
) -> dict[Any, Any]:
    """The tasks that take one tile of sites from its leaves to ``result``."""
    name, *tile = result
    seam, merge = partial(with_seam, reducer), partial(_merge, reducer)
    tasks: dict[Any, Any] = {}
    so_far = None

    def add(*task: Any) -> tuple:
        tasks[key := (f"merge-{name}", len(tasks), *tile)] = task
        return key

    def up_to(chunk: int, before: Any) -> Any:
        """All from the start of ``before`` to the start of a chunk's own summary."""
        return add(seam, before, leaves[chunk]) if places[chunk].seam_before else before

    cuts = [len(leaves) * i // stretches for i in range(stretches + 1)]
    for stretch, (start, stop) in enumerate(pairwise(cuts)):
        parts = [up_to(i + 1, leaves[i]) for i in range(start, stop - 1)]
        while len(parts) > FAN_IN:
            groups = [parts[i : i + FAN_IN] for i in range(0, len(parts), FAN_IN)]
            parts = [add(merge, group) if len(group) > 1 else group[0] for group in groups]
        earlier: list[Any] = [] if so_far is None else [up_to(start, so_far)]
        so_far = (f"{_MILESTONE}{name}", stretch, *tile)
        tasks[so_far] = (partial(_ending_with, reducer), [*earlier, *parts], leaves[stop - 1])
    return tasks | {result: (partial(_finish, reducer), so_far)}


def _merge(reducer: Reducer, parts: list[Block | Leaf]) -> Block:
    """Each part begins with its shape and its summary, even a milestone that was saved as a plain tuple."""
    return Block(parts[0][0], reducer.merge([part[1] for part in parts]))


def _ending_with(reducer: Reducer, parts: list[Block | Leaf], last: Leaf) -> Leaf:
    """``last`` with the summaries of all the time before it taken into its own."""
    return last._replace(summary=_merge(reducer, [*parts, last]).content, head=None)


def _finish(reducer: Reducer, whole: Leaf) -> Block:
    whole = Leaf(*whole)  # one that was saved comes back as a plain tuple
    return Block(whole.shape, reducer.finish(whole.summary))


def _in_memory(reducer: Reducer, leaf: partial, fields: list[NDArray], axis: int, seconds: NDArray) -> Block:
    """The same tree over views of the arrays, since wrapping them for dask would copy them."""
    sites = max(fields[0].size // seconds.size, 1)
    length = max(SLAB_VALUES // sites, 1)
    sizes = long_enough((length,) * (seconds.size // length), seconds, reducer.reach, sites)
    slabs, places = [], spans(sizes, seconds, reducer.reach)
    for span in places:
        rows = (slice(None),) * axis + (slice(span.first_row, span.first_row + span.seconds.size),)
        slabs.append(partial(leaf, span, *(f[rows] if f.shape[axis] > 1 else f for f in fields)))
    if len(slabs) == 1:
        return _finish(reducer, _ending_with(reducer, [], slabs[0]()))
    tasks: dict[Any, Any] = {("slab", i): (slab,) for i, slab in enumerate(slabs)}
    return dask.threaded.get(tasks | _tasks(reducer, list(tasks), places, ("events",), 1), ("events",))
