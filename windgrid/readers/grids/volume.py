"""How many bytes a run will fetch from a remote archive."""

import math
from functools import partial

import numpy as np
import xarray as xr

from windgrid.conventions.errors import warn
from windgrid.conventions.notes import noted
from windgrid.conventions.split_time import part_of
from windgrid.conventions.units import bytes_label
from windgrid.readers.grids.chunking import Lengths, selection_of
from windgrid.readers.grids.direct.array import READER, ChunkedArray
from windgrid.readers.grids.joining import Piece
from windgrid.readers.grids.remote.concurrency import concurrently
from windgrid.readers.grids.runs import remote_reader

# From this many bytes in one variable, the log alone is too quiet a place to say so.
WARNED_FROM_BYTES = 10**10


def with_fetches_noted(
    ds: xr.Dataset, holders: dict[str, list[Piece]], cells: dict, lengths: Lengths
) -> xr.Dataset:
    """``ds`` with a log entry for each remote variable, whose ``count`` is the bytes that reading it fetches."""
    totals = {}
    for name, pieces in holders.items():
        if remote := [piece for piece in pieces if remote_reader(piece, name)]:
            # For NetCDF this fetches the index of the chunks, which the run then uses.
            amounts = concurrently(partial(_bytes_to_read, name, cells, lengths), remote)
            totals[name] = sum(size for size, _ in amounts)
            bound = "" if all(exact for _, exact in amounts) else "up to "
            what = f"a run that reads {name!r} will fetch {bound}{bytes_label(totals[name])} for it"
            ds = noted(ds, "to_fetch", what, name, totals[name])
    if large := [name for name in totals if totals[name] >= WARNED_FROM_BYTES]:
        name = min(large, key=totals.__getitem__)
        fetched, selected = bytes_label(totals[name]), bytes_label(ds[name].nbytes)
        warn(
            f"Each run will fetch up to {fetched} for {name!r}, of which {selected} is selected; wind.log() has "
            "every variable. Stored chunks are fetched whole, so a small region is cheaper from an archive whose "
            "chunks are small in space."
        )
    return ds


def _bytes_to_read(name: str, cells: dict, lengths: Lengths, piece: Piece) -> tuple[int, bool]:
    """As `ChunkedArray.bytes_to_read`. The file's own dimensions of time may since have been renamed or folded."""
    reader: ChunkedArray = piece.ds.variables[name].encoding[READER]
    selection, sizes = (
        selection_of(piece, name, cells, lengths),
        dict(zip(reader.dims, reader.shape, strict=True)),
    )
    tiles = {dim: selection.get(dim, [np.arange(size)]) for dim, size in sizes.items()}
    times = [dim for dim in sizes if (dim == "time" or dim not in selection) and dim != "expver"]
    if len(times) < 2 and "time" in selection:
        return reader.bytes_to_read(list((tiles | dict.fromkeys(times, selection["time"])).values()))
    # Of forecasts, each run that is touched counts with all its leads.
    tiles |= {dim: [np.arange(sizes[dim])] for dim in times}
    rows = math.prod(sizes[dim] for dim in times)
    if times and part_of(times[0], None) != "lead" and piece.ds.sizes.get("time") == rows:
        tiles[times[0]] = [chunk // (rows // sizes[times[0]]) for chunk in selection["time"]]
    size, exact = reader.bytes_to_read(list(tiles.values()))
    return size, exact and piece.rows.size == rows
