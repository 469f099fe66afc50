"""Where the chunks of a NetCDF-4 variable lie in its HDF5 file, as h5py tells."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from windgrid.readers.grids.direct import codecs
from windgrid.readers.grids.direct.array import Layout, Place, netcdf_default_fill
from windgrid.readers.grids.direct.contiguous import Contiguous
from windgrid.readers.grids.direct.hdf5_file import FetchedParts, with_hdf5
from windgrid.readers.grids.direct.sources import Extent, LocalFile, Source

_DECODERS: dict[tuple[int, ...], codecs.Decoder] = {
    (): codecs.uncompressed,
    (h5py.h5z.FILTER_DEFLATE,): codecs.zlib,
    (h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_DEFLATE): codecs.shuffled_zlib,
}

# NetCDF stores a variable under this prefix if it has the name of a dimension and is not its coordinate.
NOT_A_COORDINATE = "_nc4_non_coord_"

# An index of more chunks than this would take more memory than it is worth.
MOST_CHUNKS = 2**24


@dataclass(frozen=True)
class ChunkIndex:
    """A `Layout` with the first byte and the size of the chunk at each place. One never written has the size 0."""

    chunks: tuple[int, ...]
    dtype: np.dtype
    fill: Any
    starts: NDArray
    sizes: NDArray
    decoder: codecs.Decoder

    def extents(self, places: Sequence[Place], source: Source) -> list[Extent | None]:
        at = tuple(np.array(places, np.int64).reshape(len(places), len(self.chunks)).T)
        pairs = zip(self.starts[at].tolist(), self.sizes[at].tolist(), strict=True)
        return [Extent("", start, size) if size else None for start, size in pairs]

    def decode(self, data: bytes, out: NDArray) -> None:
        self.decoder(data, out)


@lru_cache(maxsize=256)
def indexed(file: LocalFile, name: str, shape: tuple[int, ...], changed: int) -> Layout | None:
    """`layout_of` a variable on a disk. It is made once in a process for each time that the file was ``changed``."""

    def index(hdf5: h5py.File) -> Layout | None:
        return layout_of(hdf5[NOT_A_COORDINATE + name if NOT_A_COORDINATE + name in hdf5 else name], shape)

    return with_hdf5(FetchedParts(file, file.size), index)


def layout_of(dataset: h5py.Dataset, shape: tuple[int, ...]) -> Layout | None:
    """The layout of a dataset that NetCDF gives the ``shape``; None if it is left to the library."""
    settings, dtype = dataset.id.get_create_plist(), dataset.dtype
    plain = dtype.kind in "fiu" and dataset.id.get_type() == h5py.h5t.py_create(dtype)
    if not plain or not shape or dataset.shape != shape or dataset.file.userblock_size:
        return None
    if settings.get_layout() == h5py.h5d.CONTIGUOUS:
        begin = None if settings.get_external_count() else dataset.id.get_offset()
        return None if begin is None else Contiguous.of(shape, dtype, begin)
    filters = tuple(settings.get_filter(i)[0] for i in range(settings.get_nfilters()))
    if settings.get_layout() != h5py.h5d.CHUNKED or filters not in _DECODERS:
        return None
    # In the newer file format, HDF5 misplaces the chunks that it lists if only a later dimension is unlimited.
    if dataset.maxshape.count(None) == 1 and dataset.maxshape[0] is not None:
        return None
    chunks = dataset.chunks
    counts = tuple(-(-size // length) for size, length in zip(shape, chunks, strict=True))
    if np.prod(counts, dtype=float) > MOST_CHUNKS or not hasattr(dataset.id, "chunk_iter"):
        return None
    written: list[Any] = []
    dataset.id.chunk_iter(written.append)
    if any(chunk.filter_mask for chunk in written):  # a filter was skipped in writing it
        return None
    starts, sizes = np.zeros((2, *counts), np.int64)
    if written:
        at = tuple((np.array([chunk.chunk_offset for chunk in written], np.int64) // chunks).T)
        starts[at], sizes[at] = [chunk.byte_offset for chunk in written], [chunk.size for chunk in written]
    # HDF5's usual index has no checksum, and damage to it shows only as chunks that coincide or are empty.
    if np.count_nonzero(sizes) != len(written) or np.unique(starts[sizes > 0]).size != len(written):
        raise ValueError("the index of its chunks is not sound")
    return ChunkIndex(chunks, dtype, _fill(dataset, settings), starts, sizes, _DECODERS[filters])


def _fill(dataset: h5py.Dataset, settings: Any) -> Any:
    """Where a file was written without filling, the library gives whatever its memory held. This gives missing."""
    if settings.get_fill_time() != h5py.h5d.FILL_TIME_NEVER:
        return dataset.fillvalue
    return np.ravel(dataset.attrs.get("_FillValue", netcdf_default_fill(dataset.dtype)))[0]
