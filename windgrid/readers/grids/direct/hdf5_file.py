"""Open any `Source` with h5py, without waiting on a network while HDF5's lock is held.

HDF5 has one lock for a whole process, and finds its way through a file by many small reads that each depend on the
last. So a read of bytes that have not been fetched fails at once. They are then fetched, with the lock free for
other files, and the work begins again.
"""

import io
import traceback
from bisect import bisect_right, insort
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import h5py
from xarray.backends.locks import HDF5_LOCK

from windgrid.conventions.errors import ReadError
from windgrid.readers.grids.direct.sources import Extent, Source, cut_short

# Most of a file's description lies at its start. The rest is in small pieces among the values.
FIRST_BYTES, LATER_BYTES = 2**15, 2**13

# After this many new beginnings, as for a very large index, it is quicker to wait with the lock held.
MOST_ROUNDS = 40

# HDF5 1.14 may crash if a read fails while it lists a group, so there every read waits.
SURVIVES_FAILED_READS = h5py.version.hdf5_version_tuple >= (2,)

Result = TypeVar("Result")


class _NotFetchedError(OSError):
    """A read of bytes that are not at hand."""


class FetchedParts:
    """A file of ``size`` bytes, of which only the parts that were fetched can be read unless it is ``waiting``."""

    def __init__(self, source: Source, size: int, start: bytes = b"") -> None:
        self.source, self.size, self.at = source, size, 0
        self.parts, self.starts = {0: start}, [0]
        self.wanted: list[Extent] = []
        self.waiting = not (source.remote and SURVIVES_FAILED_READS)
        self.failure: ReadError | None = None

    def copy(self, waiting: bool = False) -> "FetchedParts":
        """Another reader of the file, for another thread, that begins with the same parts."""
        other = FetchedParts(self.source, self.size)
        other.parts, other.starts, other.waiting = (
            dict(self.parts),
            list(self.starts),
            other.waiting or waiting,
        )
        return other

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self.at = offset + (0, self.at, self.size)[whence]
        return self.at

    def tell(self) -> int:
        return self.at

    def read(self, size: int) -> bytes:
        """h5py knows a file by this method, though it calls `readinto`."""
        return bytes((buffer := bytearray(size))[: self.readinto(buffer)])

    def readinto(self, buffer: Any) -> int:
        size = max(min(len(buffer), self.size - self.at), 0)
        data = self._held(self.at, size)
        if data is None and not self.waiting:
            self.wanted.append(self._around(self.at, size))
            raise _NotFetchedError
        if data is None:
            try:
                self.fetch([extent := self._around(self.at, size)])
            except ReadError as error:
                self.failure = error
                raise
            # Values are read once, and only the description again.
            data = self.parts[extent.start][:size] if size <= LATER_BYTES else self._taken(extent.start)
        memoryview(buffer).cast("B")[:size] = data
        self.at += size
        return size

    def fetch(self, extents: Iterable[Extent]) -> None:
        """Fetch some parts together."""
        extents = sorted(set(extents))
        for extent, data in zip(extents, self.source.read(extents), strict=True):
            if data is None:
                raise cut_short(self.source.name)
            if extent.start not in self.parts:
                insort(self.starts, extent.start)
            self.parts[extent.start] = data

    def _around(self, start: int, size: int) -> Extent:
        return Extent("", start, min(max(size, LATER_BYTES if start else FIRST_BYTES), self.size - start))

    def _held(self, start: int, size: int) -> bytes | None:
        for first in reversed(self.starts[: bisect_right(self.starts, start)]):
            if start + size <= first + len(self.parts[first]):
                return self.parts[first][start - first : start - first + size]
        return None if size else b""

    def _taken(self, start: int) -> bytes:
        self.starts.remove(start)
        return self.parts.pop(start)


def with_hdf5(parts: FetchedParts, work: Callable[[h5py.File], Result]) -> Result:
    """``work`` of the file, done again until it has met no bytes that were not fetched.

    It may go on after an error to find more such bytes, but must keep nothing once ``parts.wanted`` has any.
    """
    for rounds in range(1, MOST_ROUNDS + 2):
        parts.waiting |= rounds > MOST_ROUNDS
        try:
            # Where h5py and netCDF4 share one HDF5 library, it is this lock that keeps them apart.
            with HDF5_LOCK, h5py.File(parts, "r") as file:
                result = work(file)
            if not parts.wanted and parts.failure is None:
                return result
        except Exception as error:
            _release_frames(error)
            if not parts.wanted and parts.failure is None:
                raise
        if parts.failure is not None:  # HDF5 may have put an error of its own in its place
            raise parts.failure
        parts.fetch(parts.wanted)
        parts.wanted = []
    raise AssertionError("a round that waits leaves nothing wanted")


def _release_frames(error: BaseException | None) -> None:
    """Free the h5py objects that a traceback holds. One that outlives Python would crash the process as it exits."""
    while error is not None:
        traceback.clear_frames(error.__traceback__)
        error = error.__context__
