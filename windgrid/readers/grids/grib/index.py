"""List the fields of a GRIB file from their headers, and refuse a file that is cut off or damaged."""

import os
import platform
import zlib
from array import array
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from typing import BinaryIO

import numpy as np

from windgrid.conventions.errors import ReadError
from windgrid.readers.grids.grib.sections import FIELD, DamageError, message_fields

# Small messages come many to a system call, and little is wasted on the header of a large one.
_BUFFER_BYTES = 2**14
_SEARCH_BYTES = 2**20
# What may pad messages or frame them as WMO bulletins: zeros, ones, SOH, ETX, white space and ASCII.
_TEXT = b"\0\xff\1\3\t\n\r" + bytes(range(32, 127))


@dataclass(frozen=True)
class Index:
    """The fields of a file in its own order: their rows (`FIELD`), and the place of each in ``kinds``."""

    fields: np.ndarray
    kind_numbers: np.ndarray
    kinds: list[bytes]

    @property
    def checksum(self) -> int:
        """A digest of every header."""
        return zlib.crc32(self.fields.tobytes() + self.kind_numbers.tobytes() + b"".join(self.kinds))


@dataclass(frozen=True)
class Source:
    """A file as it was when it was indexed. It holds no handle, so it can be sent to a cluster."""

    path: str
    name: str
    size: int
    modified: int
    machine: str
    checksum: int

    @contextmanager
    def opened(self) -> Iterator[BinaryIO]:
        """The file, which must be unchanged both before and after it is read."""
        with named_errors(self.name), open(self.path, "rb", buffering=_BUFFER_BYTES) as file:
            self._check(file)
            try:
                yield file
            finally:
                self._check(file)

    def _check(self, file: BinaryIO) -> None:
        state = os.fstat(file.fileno())
        # Another machine may have a copy with a date of its own.
        if state.st_size != self.size or (
            state.st_mtime_ns != self.modified
            and (platform.node() == self.machine or _checksum(self.path, state.st_mtime_ns) != self.checksum)
        ):
            raise ReadError(f"{self.name} has changed since it was opened. Open it again.")


@contextmanager
def named_errors(name: str) -> Iterator[None]:
    """Make whatever goes wrong a `ReadError` that names the file."""
    try:
        yield
    except (ReadError, Warning):
        raise
    except OSError as error:
        raise ReadError(f"{name} cannot be read ({error.strerror}). Check that it is still there.") from error
    except Exception as error:  # ecCodes and cfgrib have errors of their own
        raise ReadError(
            f"{name} cannot be read as GRIB: {error}. If it is damaged or its download was cut short, fetch it again."
        ) from error


def index_file(path: str, name: str) -> tuple[Source, Index]:
    """Index the file called ``name``. No values are read."""
    with named_errors(name), open(path, "rb", buffering=_BUFFER_BYTES) as file:
        state = os.fstat(file.fileno())
        index = scan(file, state.st_size)
    return Source(path, name, state.st_size, state.st_mtime_ns, platform.node(), index.checksum), index


@lru_cache(maxsize=4096)
def _checksum(path: str, modified: int) -> int:
    return index_file(path, os.path.basename(path))[0].checksum


def scan(file: BinaryIO, size: int) -> Index:
    """The index of a file of ``size`` bytes, in time and memory that are at most proportional to that size."""
    rows, numbers = array("q"), array("q")
    kinds: dict[bytes, int] = {}
    at, kind_bytes, shortest, worst_gap = 0, 0, size, (0, 0)
    while True:
        file.seek(at)
        if file.read(4) != b"GRIB":
            mark, junk = _skip_gap(file, at, size)
            worst_gap, at = max(worst_gap, (junk, at)), mark
            if at == size:
                break
        try:
            length, fields = message_fields(file, at, size)
            for kind, row in fields:
                if kind not in kinds:
                    kinds[kind] = len(kinds)
                    # Fields of one message share sections, so a small file could spell out vast headers.
                    if (kind_bytes := kind_bytes + len(kind)) > 4 * size + _SEARCH_BYTES:
                        raise DamageError("has more headers than data")
                numbers.append(kinds[kind])
                rows.extend(row)
        except DamageError as error:
            raise DamageError(f"the message at byte {at} {error}") from None
        at, shortest = at + length, min(shortest, length)
    if not kinds:
        raise DamageError("it holds no message")
    # ecCodes would pass over such bytes in silence, and with them a message that had lost both of its marks.
    if 2 * worst_gap[0] >= shortest:
        raise DamageError(f"what follows byte {worst_gap[1]} is neither a message nor padding")
    return Index(np.frombuffer(rows, FIELD), np.frombuffer(numbers, np.int64), list(kinds))


def _skip_gap(file: BinaryIO, start: int, size: int) -> tuple[int, int]:
    """Where the next message starts, or else ``size``; and how many bytes before it are junk, unless all are text."""
    at, step, filled, binary, ended = start, 256, 0, False, False
    while True:
        file.seek(at)
        # Blocks overlap, so that no mark is split between two.
        block = file.read(min(step + 3, size - at))
        mark = block.find(b"GRIB")
        last = mark >= 0 or len(block) < step + 3
        gap = block[:mark] if mark >= 0 else block
        filled += len(gap) - gap.count(0)
        binary, ended = binary or bool(gap.translate(None, _TEXT)), ended or b"7777" in gap
        if last:
            break
        at, step = at + step, min(4 * step, _SEARCH_BYTES)
    if binary and ended:
        raise DamageError(f"the message after byte {start} lacks its first mark, GRIB")
    if mark < 0 and (at + len(gap) < size or gap.endswith((b"G", b"GR", b"GRI"))):
        raise DamageError(f"the message after byte {start} is cut off")
    return at + len(gap), filled * binary
