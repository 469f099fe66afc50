"""Cut the variables of all files into dask's chunks: alike in every file, and of whole stored chunks."""

import math
from collections.abc import Callable, Hashable, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from windgrid.conventions.calendars import DAY
from windgrid.conventions.errors import invalid
from windgrid.conventions.names import role
from windgrid.readers.grids.joining import Piece
from windgrid.readers.grids.pieces import WINDS

CHUNK_BYTES = 128 * 2**20

# To give a small region, a chunk decodes at most this many times `CHUNK_BYTES`. Otherwise a few tasks would do all
# the work, and a long run would have nowhere to be saved.
MOST_DECODED = 4

# A stored chunk is split, and so decoded more than once, only to keep a chunk within this many times `CHUNK_BYTES`.
MOST_HELD = 8

Lengths = dict[Hashable, int]


def shared_lengths(holders: dict[str, list[Piece]], cells: dict, chunks: Mapping[str, int]) -> Lengths:
    """One chunk length for each dimension, so that all files and variables are cut into the same tiles.

    The wind with the fewest dimensions decides, since that is the one at the surface. A wind on many levels then
    has fewer of them in a chunk, and pressure follows.
    """
    lengths: Lengths = {}
    arrays = [(max(pieces, key=lambda piece: piece.rows.size), name) for name, pieces in holders.items()]
    arrays.sort(key=lambda pair: (role(pair[1], pair[0].ds[pair[1]]) not in WINDS, pair[0].ds[pair[1]].ndim))
    for piece, name in arrays:
        wanted = {dim: np.arange(size) for dim, size in piece.ds.sizes.items()} | cells | {"time": piece.rows}
        lengths = chunk_lengths(piece.ds[name], wanted, lengths) | lengths
    if not isinstance(chunks, Mapping) or not all(
        dim in (*lengths, "time") and isinstance(size, int) and (size > 0 or size == -1)
        for dim, size in chunks.items()
    ):
        raise invalid("chunks", chunks, f"must give whole lengths, or -1, for some of {list(lengths)}.")
    return lengths | {dim: size if size > 0 else 2**62 for dim, size in chunks.items()}


def chunk_lengths(array: xr.DataArray, wanted: Mapping[Hashable, np.ndarray], settled: Lengths) -> Lengths:
    """The length of a chunk along each dimension: whole stored chunks, up to `CHUNK_BYTES` in all.

    ``wanted`` has the indices that are to be read, and ``settled`` the lengths that another variable has decided.
    Time grows first, so that a large grid is cut into tiles, each of which can be fitted and saved without reading
    any other.
    """
    stored, itemsize = _stored_chunks(array), array.dtype.itemsize
    lengths = {dim: settled.get(dim, stored[dim]) for dim in array.dims}

    def cost(dim: Hashable, length: int) -> float:
        """The share of `CHUNK_BYTES` that a chunk holds or decodes, if it has that length along ``dim``."""
        held = {d: min(n, wanted[d].size) for d, n in (lengths | {dim: length}).items()}
        decoded = math.prod(-(-n // stored[d]) * stored[d] for d, n in held.items())
        return max(math.prod(held.values()), decoded / MOST_DECODED) * itemsize / CHUNK_BYTES

    free = [dim for dim in array.dims if dim not in settled]
    for dim in sorted(free, key=lambda dim: (dim != "time", -array.dims.index(dim))):
        count = wanted[dim].size
        if cost(dim, count) <= 1:
            lengths[dim] = array.sizes[dim]
            continue
        step = _whole_days(array, stored[dim], cost) if dim == "time" else stored[dim]
        steps = math.ceil(count / step)
        lengths[dim] = step * math.ceil(steps / math.ceil(steps / max(int(1 / cost(dim, step)), 1)))
        if "time" in settled and (share := cost(dim, lengths[dim])) > MOST_HELD:
            lengths[dim] = max(int(lengths[dim] / share), 1)
    return lengths


def _whole_days(array: xr.DataArray, stored: int, cost: Callable[[Hashable, int], float]) -> int:
    """The fewest rows that make whole stored chunks and whole days, if a chunk can hold them; else ``stored``.

    Annual maxima need nothing from a neighbouring chunk that ends at midnight.
    """
    stamps = array["time"].values[:2]
    step = (
        pd.Timedelta(stamps[1] - stamps[0]).total_seconds()
        if stamps.size > 1 and pd.notna(stamps).all()
        else 0
    )
    rows = math.lcm(stored, int(DAY // step)) if step > 0 and not DAY % step else stored
    return rows if cost("time", rows) <= 1 else stored


def _stored_chunks(array: xr.DataArray) -> Lengths:
    """The smallest piece that can be read without waste."""
    if "GRIB_gridType" in array.attrs and array.encoding.get("grib"):
        field = ("latitude", "longitude", "y", "x", "values")
        return {dim: size if dim in field else 1 for dim, size in array.sizes.items()}
    if preferred := array.encoding.get("preferred_chunks"):
        # A dimension that the encoding does not know is the time axis under its former name.
        former = [size for dim, size in preferred.items() if dim not in (*array.dims, "expver")]
        return {dim: int(preferred.get(dim, math.prod(former))) for dim in array.dims}
    return {dim: size if dim == array.dims[-1] else 1 for dim, size in array.sizes.items()}


def chunk_sizes(index: np.ndarray, length: int) -> tuple[int, ...]:
    """The chunks of a selection, cut where the file's own multiples of ``length`` fall.

    >>> chunk_sizes(np.array([7, 8, 9, 10, 11, 0, 1]), 10)
    (3, 2, 2)
    """
    cuts = np.diff(index // length) != 0
    jumps = abs(np.diff(index)) != 1
    # The NetCDF library reads a run in one call but a broken list value by value. Scattered sites are not worth a cut.
    if jumps.sum() <= 1 + index.size // 20:
        cuts |= jumps
    return tuple(np.diff([0, *(np.flatnonzero(cuts) + 1), index.size]).tolist())


def selection_of(piece: Piece, name: str, cells: dict, lengths: Lengths) -> dict[Hashable, list[np.ndarray]]:
    """For each dimension of a variable in one file, the indices of each chunk."""
    chosen = cells | {"time": piece.rows}
    sizes = piece.ds.variables[name].sizes
    indices = {dim: chosen.get(dim, np.arange(size)) for dim, size in sizes.items()}
    return {
        dim: np.split(at, np.cumsum(chunk_sizes(at, lengths.get(dim, 1)))[:-1]) for dim, at in indices.items()
    }
