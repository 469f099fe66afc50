"""A variable of a GRIB file as a lazy array, which reads only the messages and the rows that are asked for."""

import math
from itertools import pairwise
from typing import Any, BinaryIO

import numpy as np

from windgrid.conventions.lazy import Unread
from windgrid.readers.grids.grib import library
from windgrid.readers.grids.grib.index import Source
from windgrid.readers.grids.grib.packing import scales
from windgrid.readers.grids.grib.sections import DamageError
from windgrid.readers.grids.memory import empty_block

ABSENT = -1

# A read takes about this much, which stays in the processor's cache until it is unpacked.
_READ_BYTES = 2**20
# Reading through a gap this short costs less than another system call.
_GAP_BYTES = 2**15


class GribArray(Unread):
    """The values of one variable.

    Parameters
    ----------
    source : Source
        The file.
    fields : numpy.ndarray
        The variable's rows of the index.
    slots : numpy.ndarray
        For each member, time and level, the place of its field in ``fields``, or `ABSENT`.
    grid : tuple of int
        The shape of a field: rows and columns, or the number of points alone.
    order : numpy.ndarray or None
        The position in a message of each point's value, unless these simply count up.
    """

    def __init__(
        self,
        source: Source,
        fields: np.ndarray,
        slots: np.ndarray,
        grid: tuple[int, ...],
        order: np.ndarray | None,
    ) -> None:
        self.source, self.fields, self.slots, self.grid, self.order = source, fields, slots, grid, order
        self.shape, self.dtype = slots.shape + grid, np.dtype(np.float32)

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        chosen = [np.arange(size)[along] for along, size in zip(key, self.shape, strict=True)]
        shape = [along.size for along in chosen if along.ndim]
        chosen = [np.atleast_1d(along) for along in chosen]
        slots, cells = self.slots[np.ix_(*chosen[: self.slots.ndim])].ravel(), chosen[self.slots.ndim :]
        out = empty_block((slots.size, math.prod(along.size for along in cells)), self.dtype)
        out[slots == ABSENT] = np.nan
        rows = np.flatnonzero(slots != ABSENT)
        if rows.size and out.size:
            fields, runs = self.fields[slots[rows]], self._runs(cells)
            plain, factors = scales(fields)
            with self.source.opened() as file:
                if plain.any():
                    _unpack_plain(file, fields[plain], factors[plain], runs, rows[plain], out)
                if not plain.all():
                    positions = _positions(runs)
                    for field, row in zip(fields[~plain], rows[~plain], strict=True):
                        out[row] = library.decode(file, field, math.prod(self.grid))[positions]
        return out.reshape(shape)

    def _runs(self, cells: list[np.ndarray]) -> np.ndarray:
        """The first position and the length of each run of consecutive values that make up ``cells``."""
        if self.order is not None:
            starts = self.order[np.ix_(*cells)].ravel()
            return _merged(starts, np.ones_like(starts))
        runs = _merged(cells[-1], np.ones_like(cells[-1]))
        if len(cells) == 1:
            return runs
        starts = cells[0][:, None] * self.grid[1] + runs[:, 0]
        return _merged(starts.ravel(), np.tile(runs[:, 1], cells[0].size))


def _merged(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Runs as rows of a start and a length, each joined to any that carries on from it."""
    heads = np.flatnonzero(np.r_[True, starts[1:] != (starts + lengths)[:-1]])
    return np.stack([starts[heads], np.add.reduceat(lengths, heads)], axis=1).astype(np.int64)


def _positions(runs: np.ndarray) -> np.ndarray | slice:
    starts, lengths = runs.T
    if starts.size == 1:
        return slice(starts[0], starts[0] + lengths[0])
    return np.repeat(starts - (lengths.cumsum() - lengths), lengths) + np.arange(lengths.sum())


def _unpack_plain(
    file: BinaryIO,
    fields: np.ndarray,
    factors: np.ndarray,
    runs: np.ndarray,
    rows: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill those ``rows`` of ``out``, reading from each field's first wanted value to its last."""
    from windgrid.readers.grids.grib.kernels import unpack

    order = np.argsort(fields["data_start"], kind="stable")
    origins, widths, factors, rows = (
        fields["data_start"][order],
        fields["bits"][order],
        factors[order],
        rows[order],
    )
    starts = origins + runs[:, 0].min() * widths // 8
    ends = origins + (runs.sum(axis=1).max() * widths + 7) // 8
    apart = (starts[1:] - ends[:-1] > _GAP_BYTES) | (np.diff(starts // _READ_BYTES) > 0)
    batches = list(pairwise([0, *(np.flatnonzero(apart) + 1), order.size]))
    longest = max(ends[last - 1] - starts[first] for first, last in batches)
    buffer = np.empty(longest + 8, np.uint8)
    words: np.ndarray = np.ndarray(longest + 1, np.uint64, buffer, strides=(1,))
    for first, last in batches:
        start, batch = starts[first], slice(first, last)
        wanted = buffer[: ends[last - 1] - start]
        file.seek(start)
        if file.readinto(wanted) != wanted.size:  # type: ignore[attr-defined]
            raise DamageError(f"it is cut off after byte {start}")
        unpack(wanted, words, origins[batch] - start, widths[batch], factors[batch], runs, rows[batch], out)
