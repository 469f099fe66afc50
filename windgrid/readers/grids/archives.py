"""Grids that come packed: the Climate Data Store's zips, and gzip, bzip2 or xz files.

NetCDF and GRIB are read at random, so they are unpacked to a temporary folder. Lazy results may read them at any
later time, so that folder lasts as long as the process. A large NetCDF file that a zip holds uncompressed is read
where it lies.
"""

import bz2
import gzip
import lzma
import struct
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from windgrid.conventions.errors import LimitError, ReadError
from windgrid.readers.text import sources

_ZIP = b"PK\x03\x04"
_STREAMS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_DAMAGE = (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, struct.error)

CLASSIC_SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
NETCDF_SIGNATURES = (*CLASSIC_SIGNATURES, b"\x89HDF")
SIGNATURES = (*NETCDF_SIGNATURES, b"GRIB")

# A smaller member is unpacked even if it could be read in place, since the NetCDF library opens it sooner.
IN_PLACE_FROM_BYTES = 2**25

# Real winds hardly shrink. An archive that unpacks to no more than this many times its size has no other limit.
PLAUSIBLE_RATIO = 4

# The local header of a zip's member ends with the lengths of two fields, after which the member begins (APPNOTE 4.3.7).
_LOCAL_HEADER = struct.Struct("<26xHH")


class Member(NamedTuple):
    """A whole file, or ``size`` bytes of it from ``offset``."""

    path: Path
    offset: int = 0
    size: int | None = None


def is_archive(start: bytes) -> bool:
    """Whether a file that starts with these bytes is packed."""
    return start.startswith((_ZIP, *_STREAMS))


def holds_grid(path: Path) -> bool:
    """Whether ``path`` is a sound archive with a NetCDF or GRIB file in it."""
    try:
        return any(_is_grid(opener) for _, opener in _members(path))
    except _DAMAGE:
        return False


@cache
def unpacked(path: Path, fingerprint: str) -> tuple[dict[str, Member], list[str]]:
    """The grids of an archive by name, and the names of its other members. Each version is unpacked once."""
    size = path.stat().st_size
    allowance = min(sources.MAX_BYTES, max(sources.RATIO_FROM_BYTES, sources.MAX_RATIO * size))
    allowance = max(allowance, PLAUSIBLE_RATIO * size) if size > sources.RATIO_FROM_BYTES else allowance
    grids: dict[str, Member] = {}
    others, used = [], 0
    folder = Path(tempfile.mkdtemp(dir=_scratch().name))
    try:
        in_place = _readable_in_place(path)
        for name, opener in _members(path):
            if not _is_grid(opener):
                others.append(name)
                continue
            # A member's own name may lead anywhere.
            grids[name] = in_place.get(name) or Member(folder / str(len(grids)))
            if name in in_place:
                with opener() as stream:
                    while stream.read(1 << 22):  # zipfile verifies the checksum at the end
                        pass
                continue
            with opener() as stream, grids[name].path.open("wb") as file:
                while block := stream.read(1 << 22):
                    if (used := used + len(block)) > allowance:
                        raise _too_large(path, allowance)
                    file.write(block)
    except BaseException as error:
        for part in folder.iterdir():
            part.unlink()
        if not isinstance(error, _DAMAGE):
            raise
        raise ReadError(
            f"{path.name} cannot be unpacked ({error}). If its download was cut short, fetch it again. If the "
            "temporary folder is full, unpack it yourself."
        ) from error
    if not grids:
        raise ReadError(f"{path.name} has no NetCDF or GRIB file at hand. Unpack it, and open what it holds.")
    return grids, others


def _readable_in_place(path: Path) -> dict[str, Member]:
    """The large NetCDF files that a zip holds neither compressed nor encrypted."""
    members = {}
    with path.open("rb") as file:
        for entry in zipfile.ZipFile(file).infolist() if file.read(4) == _ZIP else ():
            plain = entry.compress_type == zipfile.ZIP_STORED and not entry.flag_bits & 1
            if plain and entry.file_size >= IN_PLACE_FROM_BYTES:
                file.seek(entry.header_offset)
                lengths = _LOCAL_HEADER.unpack(file.read(_LOCAL_HEADER.size))
                offset = file.seek(sum(lengths), 1)
                if file.read(4).startswith(NETCDF_SIGNATURES):
                    members[str(PurePosixPath(entry.filename))] = Member(path, offset, entry.file_size)
    return members


@cache
def _scratch() -> tempfile.TemporaryDirectory:
    # Windows cannot remove a file that is still open.
    return tempfile.TemporaryDirectory(prefix="windgrid-", ignore_cleanup_errors=True)


def _too_large(path: Path, allowance: int) -> LimitError:
    return LimitError(
        f"{path.name} holds more than {allowance / 1e6:,.0f} MB. An archive may hold {sources.MAX_RATIO} times its "
        f"packed size once past {sources.RATIO_FROM_BYTES / 1e6:g} MB, and {PLAUSIBLE_RATIO} times once past "
        f"{sources.MAX_BYTES / 1e9:g} GB. If it is sound, unpack it and open its files instead."
    )


def _members(path: Path) -> Iterator[tuple[str, Callable[[], Any]]]:
    """The name of each file in an archive, and what opens it."""
    with path.open("rb") as file:
        start = file.read(8)
    if start.startswith(_ZIP):
        with zipfile.ZipFile(path) as archive:
            for entry in archive.infolist():
                if not entry.is_dir() and not sources.is_hidden(entry.filename):
                    yield str(PurePosixPath(entry.filename)), partial(archive.open, entry)
    yield from (
        (path.stem, partial(opener, path)) for mark, opener in _STREAMS.items() if start.startswith(mark)
    )


def _is_grid(opener: Callable[[], Any]) -> bool:
    with opener() as stream:
        return stream.read(4).startswith(SIGNATURES)
