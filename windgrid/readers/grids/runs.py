"""Put the selected part of each file under dask. Small remote files share a chunk, and are fetched together."""

import hashlib
import math

import numpy as np
import xarray as xr
from xarray.core import indexing

from windgrid.conventions.lazy import Unread
from windgrid.readers.grids import chunking
from windgrid.readers.grids.chunking import Lengths, selection_of
from windgrid.readers.grids.direct.array import READER, ChunkedArray
from windgrid.readers.grids.joining import Piece, Run
from windgrid.readers.grids.remote.concurrency import concurrently

# A thread would otherwise wait for the server once for every file.
MOST_FILES_TOGETHER = 12


def runs_of(pieces: list[Piece], name: str, cells: dict, lengths: Lengths, may_join: bool) -> list[Run]:
    """The variable ``name`` of some files, cut to the selection first so that nothing else is read."""
    groups: list[list[Piece]] = []
    for piece in pieces:
        if may_join and groups and _can_follow(groups[-1], piece, name):
            groups[-1].append(piece)
        else:
            groups.append([piece])
    return [_run(group, name, cells, lengths) for group in groups]


def remote_reader(piece: Piece, name: str) -> ChunkedArray | None:
    """What reads a variable, if it is remote."""
    reader = piece.ds.variables[name].encoding.get(READER)
    return reader if reader is not None and reader.source.remote else None


def _can_follow(group: list[Piece], piece: Piece, name: str) -> bool:
    if len(group) == MOST_FILES_TOGETHER or not (
        remote_reader(piece, name) and remote_reader(group[0], name)
    ):
        return False
    variables = [each.ds.variables[name] for each in (*group, piece)]
    alike = (
        len({(variable.dims, variable.dtype) for variable in variables}) == 1 and "time" in variables[0].dims
    )
    if not alike or piece.member != group[0].member or piece.stamps[0] <= group[-1].stamps[-1]:
        return False
    return sum(variable.nbytes for variable in variables) <= chunking.CHUNK_BYTES


def _run(group: list[Piece], name: str, cells: dict, lengths: Lengths) -> Run:
    # Left to itself, dask would name the array after an open file, differently in every process.
    digest, parts = hashlib.sha256(), []
    for piece in group:
        selection = selection_of(piece, name, cells, lengths)
        index = {dim: np.concatenate(chunks) for dim, chunks in selection.items()}
        sizes = {dim: tuple(map(len, chunks)) for dim, chunks in selection.items()}
        digest.update(f"{piece.token} {sizes}".encode() + b"".join(map(bytes, index.values())))
        parts.append(piece.ds.variables[name].isel({dim: _as_slice(at) for dim, at in index.items()}))
    variable = parts[0]
    if len(parts) > 1:
        variable = xr.Variable(variable.dims, indexing.LazilyIndexedArray(_Together(parts)), variable.attrs)
        sizes["time"] = (variable.sizes["time"],)
    variable = variable.chunk(sizes, name=f"read-{name}-{digest.hexdigest()[:32]}")
    variable = variable if "time" in variable.dims else variable.set_dims(("time", *variable.dims))
    return Run(group[0].file, group[0].member, np.concatenate([piece.stamps for piece in group]), variable)


def _as_slice(index: np.ndarray) -> slice | np.ndarray:
    return slice(index[0], index[-1] + 1) if (np.diff(index) == 1).all() else index


class _Together(Unread):
    """Unread variables, one after another in time, each of which is read on a thread of its own."""

    def __init__(self, parts: list[xr.Variable]) -> None:
        self.parts, self.axis, self.dtype = parts, parts[0].get_axis_num("time"), parts[0].dtype
        self.starts = np.cumsum([0, *(part.sizes["time"] for part in parts)])
        self.shape = tuple({**parts[0].sizes, "time": int(self.starts[-1])}.values())

    def _read(self, key: tuple) -> np.ndarray:
        # xarray gives indices in rising order.
        wanted = [np.arange(size)[along] for along, size in zip(key, self.shape, strict=True)]
        shape = [index.size for index in wanted if index.ndim]
        if not math.prod(shape):
            return np.empty(shape, self.dtype)
        index = {
            dim: _as_slice(np.atleast_1d(at)) for dim, at in zip(self.parts[0].dims, wanted, strict=True)
        }
        rows = np.atleast_1d(wanted[self.axis])
        shares = np.split(rows, np.searchsorted(rows, self.starts[1:-1]))
        chosen = [
            part.isel(index | {"time": _as_slice(share - start)})
            for part, share, start in zip(self.parts, shares, self.starts, strict=False)
            if share.size
        ]
        return np.concatenate(concurrently(np.asarray, chosen), self.axis).reshape(shape)
