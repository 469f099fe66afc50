"""Split a lazy result into pieces that share no work, so that each can be computed and saved alone."""

import hashlib
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import product
from typing import Any, NamedTuple

import dask
import dask.array as da
import numpy as np
from dask.base import get_scheduler
from dask.core import get_dependencies
from dask.highlevelgraph import HighLevelGraph
from dask.system import CPU_COUNT
from dask.task_spec import Alias, DataNode

from windgrid.engine.tree import milestone_of

# With this many tasks for each thread, the idle end of a batch is short beside its length.
_TASKS_PER_THREAD = 200


class Scheduler(NamedTuple):
    """What computes the keys of a graph, and how many tasks it runs at a time."""

    get: Callable[..., Any]
    threads: int


@dataclass
class Piece:
    """Blocks of the result, each as (variable, place, key), with all the tasks that make them."""

    blocks: list[tuple[str, tuple[slice, ...], Hashable]] = field(default_factory=list)
    tasks: dict[Hashable, Any] = field(default_factory=dict)

    @property
    def name(self) -> str:
        """A label that is the same in every run of the same calculation."""
        return hashlib.sha256(str(sorted(str(block[:2]) for block in self.blocks)).encode()).hexdigest()[:24]


def split(arrays: Mapping[str, da.Array]) -> list[Piece]:
    """The pieces of some arrays: usually one for each tile of sites, and one in all if sites are pooled.

    Blocks that need the same task belong to one piece, so no input is read twice.
    """
    blocks: list[tuple[str, tuple[slice, ...], Hashable]] = []
    for name, array in arrays.items():
        keys = [(array.name, *index) for index in product(*map(range, array.numblocks))]
        places = da.core.slices_from_chunks(array.chunks)
        blocks += [(name, place, key) for place, key in zip(places, keys, strict=True)]
    merged = HighLevelGraph.merge(*(array.dask for array in arrays.values()))
    milestones = [key for layer in merged.layers.values() if layer.is_materialized() for key in layer]
    milestones = [key for key in milestones if milestone_of(key)]
    # Asking for the milestones too keeps dask from fusing them into other tasks.
    graph = dict(da.optimize(merged, [*(key for _, _, key in blocks), *milestones]))
    parent = list(range(len(blocks)))  # union-find: blocks with one root are one piece

    def root(block: int) -> int:
        while parent[block] != block:
            parent[block] = parent[parent[block]]
            block = parent[block]
        return block

    owner: dict[Hashable, int] = {}
    needs: list[dict[Hashable, Any]] = [{} for _ in blocks]
    for block, (_, _, key) in enumerate(blocks):
        pending: list[Any] = [key]
        while pending:
            if (key := pending.pop()) in needs[block]:
                continue
            if not is_constant(graph, key) and (first := owner.setdefault(key, block)) != block:
                low, high = sorted((root(first), root(block)))
                parent[high] = low
                continue
            needs[block][key] = graph[key]
            pending.extend(get_dependencies(graph, key))
    pieces: dict[int, Piece] = {}
    for block, tasks in enumerate(needs):
        piece = pieces.setdefault(root(block), Piece())
        piece.blocks.append(blocks[block])
        piece.tasks |= tasks
    return list(pieces.values())


def computed(pieces: list[Piece]) -> Iterator[tuple[Piece, list[np.ndarray]]]:
    """Each piece with the values of its blocks, computed in batches on whichever scheduler is in use."""
    batch: list[Piece] = []
    for count, piece in enumerate(pieces, 1):
        if not batch:
            get, threads = scheduler()  # a cluster may have grown
        batch.append(piece)
        enough_tasks = sum(len(piece.tasks) for piece in batch) >= _TASKS_PER_THREAD * threads
        if len(batch) >= (min(threads, 8) if enough_tasks else 2 * threads) or count == len(pieces):
            graph = {key: task for piece in batch for key, task in piece.tasks.items()}
            yield from zip(batch, get(graph, [[key for *_, key in p.blocks] for p in batch]), strict=True)
            batch = []


def is_constant(graph: dict, key: Hashable) -> bool:
    """Whether a key holds ready data, such as an open file or the time axis, which costs nothing to share."""
    while isinstance(graph[key], Alias):
        key = graph[key].target
    return isinstance(graph[key], DataNode)


def scheduler() -> Scheduler:
    """Whichever of dask's schedulers is in use."""
    get = get_scheduler(cls=da.Array)
    assert get is not None
    client = getattr(get, "__self__", None)
    if client is not None and hasattr(client, "nthreads"):
        return Scheduler(get, max(sum(client.nthreads().values()), 1))
    return Scheduler(get, dask.config.get("num_workers", None) or CPU_COUNT)
