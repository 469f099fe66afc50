"""Per-site results held block by block, lazily or in memory, so that the code above sees only flat arrays."""

import hashlib
import math
import warnings
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any, NamedTuple, Self

import dask.array as da
import dask.threaded
import numpy as np
import xarray as xr
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Task, TaskRef
from numpy.typing import NDArray

from windgrid.conventions.errors import OptionError, WindgridWarning
from windgrid.conventions.rotation import GRID_NORTH
from windgrid.conventions.seasons import SEASON

# Arrays whose first axis runs over a block's sites.
Arrays = dict[str, NDArray]

# The same, each with the names of its other axes.
Labelled = dict[str, tuple[tuple[str, ...], NDArray]]


@dataclass(frozen=True)
class SiteArrays:
    """The base of typed contents: a dataclass whose arrays all run over the same sites."""

    def arrays(self) -> Arrays:
        """The fields that hold arrays."""
        return {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}

    def map(self, function: Callable[[NDArray], NDArray]) -> Self:
        """A copy with ``function`` applied to each array."""
        return replace(self, **{name: function(array) for name, array in self.arrays().items()})


class Block(NamedTuple):
    """The content of one block, and the shape that its sites unfold to."""

    shape: tuple[int, ...]
    content: Any


@dataclass(frozen=True)
class Blocks:
    """A `Block` for each chunk of the sites.

    ``blank`` is the content of one site with no data. Every function is tried on it first, which tells the
    names, shapes and types of lazy results without computing them.
    """

    sites: xr.DataArray  # only its dimensions and coordinates matter
    data: Block | da.Array
    blank: Any

    def map(self, function: Callable[..., Any], **per_site: xr.DataArray) -> "Blocks":
        """Apply ``function(content, **per_site)``, each array being flattened over the block's sites."""
        arrays = [self._spread(name, array) for name, array in per_site.items()]
        blank = _tried(
            function, self.blank, **{name: a.flat[:1] for name, a in zip(per_site, arrays, strict=True)}
        )
        step = partial(_apply, function, tuple(per_site))
        if isinstance(self.data, Block):
            return replace(self, data=step(self.data, *arrays), blank=blank)
        chunked = [da.from_array(array, chunks=self.data.chunks) for array in arrays]
        return replace(self, data=objects(step, [self.data, *chunked], "fit"), blank=blank)

    def map_in_batches(self, function: Callable[[Any], Labelled], size: int) -> "Blocks":
        """`map`, for a function that takes each site of `SiteArrays` alone, with a task for every ``size`` sites.

        A tile may be the whole globe. In batches it keeps every thread busy, and its temporary arrays fit the cache.
        """
        if isinstance(self.data, Block):
            shapes = {(): self.data.shape}
        else:
            shapes = dict(zip(np.ndindex(self.data.numblocks), product(*self.data.chunks), strict=True))
        if max(map(math.prod, shapes.values())) < 2 * size:
            return self.map(function)
        blank, source = (
            _tried(function, self.blank),
            "block" if isinstance(self.data, Block) else self.data.name,
        )
        name = f"fit-{tokenize(function, source, size)}"
        tasks: dict[Any, Any] = {}
        for tile, shape in shapes.items():
            keys = [(f"batch-{name}", start, *tile) for start in range(0, max(math.prod(shape), 1), size)]
            for key in keys:
                tasks[key] = (partial(_batch, function, slice(key[1], key[1] + size)), (source, *tile))
            tasks[(name, *tile)] = (partial(_rejoined, shape), keys)
        if isinstance(self.data, Block):
            data = dask.threaded.get(tasks | {(source,): (partial(Block, *self.data),)}, (name,))
        else:
            data = from_layer(name, tasks, self.data, self.data.chunks)
        return replace(self, data=data, blank=blank)

    def gathered(self) -> "Blocks":
        """All sites in one block, for work that compares them. The content must be `SiteArrays`."""
        if isinstance(self.data, Block) or self.data.npartitions == 1:
            return self
        name = f"gather-{tokenize(self.data)}"
        keys = [(self.data.name, *index) for index in product(*map(range, self.data.numblocks))]
        layer = {(name, *[0] * self.data.ndim): (partial(_gather, self.data.chunks), keys)}
        return replace(self, data=from_layer(name, layer, self.data, tuple((n,) for n in self.data.shape)))

    @property
    def content(self) -> Any:
        """That of all sites together. This computes lazy blocks."""
        data = self.gathered().data
        return (data if isinstance(data, Block) else data.to_delayed().item().compute()).content

    def to_dataset(self) -> xr.Dataset:
        """`Labelled` content as a Dataset, with the site dimensions last."""
        variables = {}
        for name, (dims, example) in self.blank.items():
            if isinstance(self.data, Block):
                values: Any = _unfold(name, self.data)
            else:
                values = per_chunk(partial(_unfold, name), self.data, name, example.dtype, example.shape[1:])
            variables[name] = ((*dims, *self.sites.dims), values)
        return xr.Dataset(variables, coords=self.sites.coords)

    def _spread(self, name: str, array: xr.DataArray) -> NDArray:
        try:
            shared = {dim: self.sites[dim] for dim in array.dims if dim in array.indexes}
            picked = array.sel(shared).variable.set_dims(self.sites.sizes)
        except (KeyError, ValueError):
            raise OptionError(
                f"{name} must have a value for every site, along the dimensions {self.sites.dims}."
            ) from None
        return np.ascontiguousarray(picked.values).reshape(self.sites.shape)


def sites_of(array: xr.DataArray, *others: Hashable) -> xr.DataArray:
    """An array of no weight with the dimensions and coordinates of ``array``, less ``others``.

    The coordinates that tell how to read records are left behind too.
    """
    others = (*others, SEASON, GRID_NORTH)
    sizes = {dim: size for dim, size in array.sizes.items() if dim not in others}
    coords = {name: c.variable for name, c in array.coords.items() if not {name, *c.dims} & set(others)}
    return xr.DataArray(np.broadcast_to(False, tuple(sizes.values())), dims=list(sizes), coords=coords)


def from_arrays(arrays: Mapping[str, xr.DataArray], sites: xr.DataArray) -> Blocks:
    """Blocks of `Arrays` from small labelled arrays, whose other dimensions keep their order."""
    full = [
        a.variable.set_dims({**a.sizes, **sites.sizes}).transpose(*sites.dims, ...) for a in arrays.values()
    ]
    blank = {
        name: np.full((1, *v.shape[sites.ndim :]), np.nan if v.dtype.kind == "f" else 0, v.dtype)
        for name, v in zip(arrays, full, strict=True)
    }
    step = partial(_fold, tuple(arrays), sites.ndim)
    chunks = next((v.chunks[: sites.ndim] for v in full if v.chunks is not None), None)
    if chunks is None:
        return Blocks(sites, step(*(v.values for v in full)), blank)
    index = tuple(f"site{axis}" for axis in range(sites.ndim))
    pairs: list[Any] = []
    for name, v in zip(arrays, full, strict=True):
        others = tuple(f"{name}{axis}" for axis in range(v.ndim - sites.ndim))
        pairs += [da.asarray(v.data).rechunk((*chunks, *[-1] * len(others))), (*index, *others)]
    meta = np.empty((0,) * sites.ndim, object)
    return Blocks(sites, da.blockwise(step, index, *pairs, concatenate=True, meta=meta, token="fold"), blank)


def objects(function: Callable[..., Any], arrays: list[da.Array], label: str) -> da.Array:
    """``function`` of matching chunks, as a dask array whose chunks are whatever it returns."""
    index = tuple(range(arrays[0].ndim))
    pairs = [item for array in arrays for item in (array, index)]
    meta = np.empty((0,) * len(index), object)
    return da.blockwise(function, index, *pairs, align_arrays=False, meta=meta, token=label)


def per_chunk(
    function: Callable[[Any], NDArray],
    source: da.Array,
    label: str,
    dtype: Any,
    leading: tuple[int, ...] = (),
) -> da.Array:
    """``function`` of each chunk, which may add ``leading`` axes. ``label`` must tell it from every other function.

    A fit has dozens of such arrays, and dask's general way to build one would cost more than a small fit does.
    """
    name = f"{label}-{hashlib.sha256(source.name.encode()).hexdigest()[:32]}"
    layer = {}
    for tile in product(*map(range, source.numblocks)):
        key = (name, *[0] * len(leading), *tile)
        layer[key] = Task(key, function, TaskRef((source.name, *tile)))
    return from_layer(name, layer, source, (*((size,) for size in leading), *source.chunks), dtype)


def from_layer(
    name: str, layer: Mapping, source: da.Array, chunks: tuple[tuple[int, ...], ...], dtype: Any = object
) -> da.Array:
    """A dask array, by default of objects, from tasks that depend on ``source``."""
    dependencies: list[Any] = [source]
    graph = HighLevelGraph.from_collections(name, layer, dependencies)
    return da.Array(graph, name, chunks, meta=np.empty((0,) * len(chunks), dtype))


def pad(array: NDArray, width: int) -> NDArray:
    """``array`` with its last axis filled out to ``width``: NaN for floats, -1 for integers."""
    if array.shape[-1] >= width:
        return array
    filled = np.full((*array.shape[:-1], width), np.nan if array.dtype.kind == "f" else -1, array.dtype)
    filled[..., : array.shape[-1]] = array
    return filled


def _tried(function: Callable[..., Any], blank: Any, **per_site: NDArray) -> Any:
    with warnings.catch_warnings(action="ignore", category=WindgridWarning):
        return function(blank, **per_site)


def _batch(function: Callable[[Any], Labelled], sites: slice, block: Block) -> Labelled:
    return function(_some_sites(block.content, sites))


def _some_sites(content: SiteArrays, sites: slice) -> SiteArrays:
    inner = {name: _some_sites(v, sites) for name, v in vars(content).items() if isinstance(v, SiteArrays)}
    return replace(content.map(lambda values: values[sites]), **inner)


def _rejoined(shape: tuple[int, ...], batches: list[Labelled]) -> Block:
    joined = {
        name: (dims, np.concatenate([batch[name][1] for batch in batches]))
        for name, (dims, _) in batches[0].items()
    }
    return Block(shape, joined)


def _apply(function: Callable[..., Any], names: tuple[str, ...], block: Block, *arrays: NDArray) -> Block:
    flat = {name: np.ravel(array) for name, array in zip(names, arrays, strict=True)}
    return Block(block.shape, function(block.content, **flat))


def _fold(names: tuple[str, ...], ndim: int, *arrays: NDArray) -> Block:
    shape = np.shape(arrays[0])[:ndim]
    flat = [np.reshape(array, (math.prod(shape), *np.shape(array)[ndim:])) for array in arrays]
    return Block(shape, dict(zip(names, flat, strict=True)))


def _unfold(name: str, block: Block) -> NDArray:
    values = np.moveaxis(block.content[name][1], 0, -1)
    return np.array(values, order="C").reshape((*values.shape[:-1], *block.shape))


def _gather(chunks: tuple[tuple[int, ...], ...], blocks: list[Block]) -> Block:
    shape = tuple(map(sum, chunks))
    position = np.arange(math.prod(shape)).reshape(shape)
    order = np.argsort(np.concatenate([position[s].ravel() for s in da.core.slices_from_chunks(chunks)]))
    return Block(shape, _concatenated([block.content for block in blocks], order))


def _concatenated(contents: list[SiteArrays], order: NDArray) -> SiteArrays:
    joined: dict[str, Any] = {}
    for name, first in vars(contents[0]).items():
        parts = [getattr(content, name) for content in contents]
        if isinstance(first, SiteArrays):
            joined[name] = _concatenated(parts, order)
        elif isinstance(first, np.ndarray):
            width = max(part.shape[-1] for part in parts) if first.ndim > 1 else 0
            joined[name] = np.concatenate([pad(part, width) for part in parts])[order]
    return replace(contents[0], **joined)
