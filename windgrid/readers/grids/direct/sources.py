"""Where the bytes of a file or a store come from."""

import os
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, NamedTuple, Protocol

from windgrid.conventions.errors import ReadError

_HEADER_BYTES = 2**14
_SMALL_BYTES = 10**5


class Extent(NamedTuple):
    """``size`` bytes from ``start`` of the object ``key``, or all of it. A negative start counts from the end.

    A lone file is the object "". Only an ``optional`` object may be absent.
    """

    key: str
    start: int = 0
    size: int | None = None
    optional: bool = False


class Source(Protocol):
    """A file, or a store of many objects."""

    @property
    def name(self) -> str:
        """What messages call it. This holds no secret."""

    @property
    def remote(self) -> bool:
        """Whether each read is a request over a network, which may give other bytes if it is made again."""

    def read(self, extents: Sequence[Extent]) -> Iterator[bytes | None]:
        """The bytes of each extent in turn, and None for an absent object. Any other failure is a `ReadError`."""


def cut_short(name: str) -> ReadError:
    """The error for a file that ends before the values that it promises."""
    return ReadError(f"{name} ends before all its values do, so it was cut short. Fetch it again.")


def damaged(name: str, problem: object) -> ReadError:
    """The error for bytes that do not decode."""
    return ReadError(f"{name} is damaged or was cut short ({problem}). Fetch it again.")


def check_not_a_page(data: bytes, name: str) -> None:
    """Refuse a web page that a server sent in place of values."""
    if data[:100].lstrip().lower().startswith((b"<!doctype", b"<html")):
        raise ReadError(
            f"{name} came as a web page. Check the address, and whether the server asks for a login or a token."
        )


def _unreadable(name: str, error: OSError) -> ReadError:
    return ReadError(f"{name} cannot be read ({error.strerror}). Put that right, and open it again.")


def _read_from(file: BinaryIO, start: int, size: int, name: str) -> bytes:
    length = file.seek(0, os.SEEK_END)
    start = start if start >= 0 else length + start
    if not 0 <= start <= length - size:  # before reading, since a damaged index may ask for terabytes
        raise cut_short(name)
    file.seek(start)
    data = file.read(size)
    while len(data) < size:  # one call reads at most 2 GB
        if not (more := file.read(size - len(data))):
            raise cut_short(name)
        data += more
    return data


@dataclass(frozen=True)
class LocalFile:
    """The ``size`` bytes of a file on disk from ``offset``, which is not 0 for a member of a zip.

    Its ``version`` is its length and a checksum of its header. Unlike a time of change, that is the same in the
    copies that the machines of a cluster hold.
    """

    path: Path
    name: str
    offset: int
    size: int
    version: tuple[int, int]
    remote: bool = False

    @classmethod
    def at(cls, path: Path, name: str, offset: int = 0, size: int | None = None) -> "LocalFile":
        """The file as it is now."""
        with path.open("rb", buffering=0) as file:
            version = _version(file, offset)
        return cls(path, name, offset, version[0] if size is None else size, version)

    def read(self, extents: Sequence[Extent]) -> Iterator[bytes | None]:
        try:
            with self.path.open("rb", buffering=0) as file:
                if _version(file, self.offset) != self.version:
                    raise ReadError(f"{self.name} has changed since it was opened. Open it again.")
                for _, start, size, _ in extents:
                    if size is None or start + size > self.size:
                        raise cut_short(self.name)
                    yield _read_from(file, self.offset + start, size, self.name)
        except OSError as error:
            raise _unreadable(self.name, error) from error


def _version(file: BinaryIO, offset: int) -> tuple[int, int]:
    file.seek(offset)
    return os.fstat(file.fileno()).st_size, zlib.crc32(file.read(_HEADER_BYTES))


def _first_bytes(path: str) -> bytes:
    """All of a small file in three system calls. open() makes seven, and threads change places at each."""
    descriptor = os.open(path, os.O_RDONLY | getattr(os, "O_BINARY", 0))
    try:
        return os.read(descriptor, _SMALL_BYTES)
    finally:
        os.close(descriptor)


@dataclass(frozen=True)
class LocalStore:
    """A folder on disk whose files are the objects."""

    folder: Path
    name: str
    remote: bool = False

    def read(self, extents: Sequence[Extent]) -> Iterator[bytes | None]:
        prefix, absent, small = f"{self.folder}{os.sep}", False, True
        for key, start, size, optional in extents:
            try:
                data = _first_bytes(prefix + key) if small and size is None else None
                if data is None or not (small := len(data) < _SMALL_BYTES):
                    with open(prefix + key, "rb", buffering=0) as file:
                        data = (
                            file.read()
                            if size is None
                            else _read_from(file, start, size, f"{self.name}/{key}")
                        )
            except OSError as error:
                # A link that leads nowhere is a chunk that was lost, and not one that was never written.
                if not (optional and isinstance(error, FileNotFoundError)) or os.path.islink(prefix + key):
                    raise _unreadable(f"{self.name}/{key}", error) from error
                if not absent:
                    self._check_present(key.partition("/")[0])
                data, absent = None, True
            yield data

    def _check_present(self, array: str) -> None:
        """A disk that is gone, or that a worker lacks, would otherwise pass for a store with no chunks."""
        if not any((self.folder / array / name).exists() for name in (".zarray", "zarr.json")):
            raise ReadError(
                f"{self.name}/{array} is no longer where it was opened. On a cluster, every machine needs the "
                "store at the same path."
            )
