"""Undo the compression that real archives use, straight into an array and without holding Python's lock.

Each decoder takes a chunk's bytes and a C-contiguous array of the chunk's shape and stored type. It raises unless
the bytes fill that array exactly.
"""

import struct
from collections.abc import Callable
from functools import cache
from typing import Any

import deflate
import numpy as np
from numpy.typing import NDArray

Decoder = Callable[[bytes, NDArray], None]

# Blosc's header has the unpacked and the packed size at these places (c-blosc, README_CHUNK_FORMAT.rst).
_BLOSC_SIZES = struct.Struct("<4xI4xI")


def uncompressed(data: Any, out: NDArray) -> None:
    """Values that are stored as they are."""
    _check_size(len(data), out)
    out.reshape(-1)[:] = np.frombuffer(data, out.dtype)


def zlib(data: bytes, out: NDArray) -> None:
    """A zlib stream. libdeflate is twice as quick as zlib itself, and verifies the same checksum."""
    uncompressed(deflate.zlib_decompress(data, out.nbytes), out)


def gzip(data: bytes, out: NDArray) -> None:
    """A gzip stream."""
    uncompressed(deflate.gzip_decompress(data, out.nbytes), out)


def zstd(data: bytes, out: NDArray) -> None:
    """A Zstandard frame."""
    uncompressed(_numcodecs().zstd.decompress(data), out)


def shuffled_zlib(data: bytes, out: NDArray) -> None:
    """HDF5's shuffle filter, then zlib: all the values' first bytes, then all their second bytes, and so on."""
    from windgrid.readers.grids.direct.shuffle import unshuffle

    planes = deflate.zlib_decompress(data, out.nbytes)
    _check_size(len(planes), out)
    unshuffle(np.frombuffer(planes, np.uint8), out)


def blosc(data: bytes, out: NDArray) -> None:
    """Blosc, with any of its compressors and shuffles."""
    _check_size(check_blosc(data), out)
    _numcodecs().blosc.decompress(data, out)


def check_blosc(data: bytes) -> int:
    """The unpacked size of a whole Blosc chunk. Blosc itself would read on past the end of one that is cut off."""
    if len(data) < _BLOSC_SIZES.size or (sizes := _BLOSC_SIZES.unpack_from(data))[1] > len(data):
        raise ValueError(f"only {len(data)} bytes of a Blosc chunk are there")
    return sizes[0]


def without_crc32c(data: bytes) -> bytes:
    """Bytes less the checksum at their end, which must hold."""
    import google_crc32c

    if google_crc32c.value(body := data[:-4]).to_bytes(4, "little") != data[-4:]:
        raise ValueError("a checksum does not match")
    return body


def _check_size(size: int, out: NDArray) -> None:
    if size != out.nbytes:
        raise ValueError(f"a chunk holds {size} bytes in place of {out.nbytes}")


@cache
def _numcodecs() -> Any:
    import numcodecs.blosc
    import numcodecs.zstd

    return numcodecs
