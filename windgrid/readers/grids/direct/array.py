"""A variable as xarray's lazy array, read one stored chunk at a time."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise, product
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np
import xarray as xr
from netCDF4 import default_fillvals
from numpy.typing import NDArray
from xarray.core import indexing

from windgrid.conventions.errors import ReadError, WindgridError, warn
from windgrid.conventions.lazy import Unread
from windgrid.conventions.names import role
from windgrid.readers.grids.direct.sources import Extent, Source, check_not_a_page, damaged
from windgrid.readers.grids.memory import empty_block

# The key of a variable's encoding that holds its `ChunkedArray`.
READER = "windgrid_reader"

# How often a chunk that does not decode is fetched again, in case the fault was in sending it.
REFETCHES = 3

Place = tuple[int, ...]


class Layout(Protocol):
    """How a variable is stored: in chunks of one shape, padded at the edges. A *place* counts chunks."""

    @property
    def chunks(self) -> tuple[int, ...]:
        """The shape of a chunk."""

    @property
    def dtype(self) -> np.dtype:
        """The stored type, in its own byte order."""

    @property
    def fill(self) -> Any:
        """The value throughout a chunk that was never written."""

    @property
    def sizes(self) -> NDArray | None:
        """The stored bytes of the chunk at each place, if they are known without asking for it."""

    def extents(self, places: Sequence[Place], source: Source) -> list[Extent | None]:
        """Where each chunk lies; None for one that was never written."""

    def decode(self, data: bytes, out: NDArray) -> None:
        """Decode a chunk, as a `windgrid.readers.grids.direct.codecs.Decoder` does."""


@runtime_checkable
class Storage(Protocol):
    """What finds a variable's layout when it is first needed, and can have the ordinary library read it instead."""

    def layout(self) -> Layout | None:
        """None if anything about it is unusual."""

    def by_library(self, key: tuple) -> NDArray:
        """The values at an outer ``key``."""


class _Passage(NamedTuple):
    """Along one dimension: the ``chunks`` that some indices pass through, what is wanted ``within`` each (None for
    all of it), and the ``targets`` in the result to which that goes."""

    chunks: list[int]
    within: list[slice | NDArray | None]
    targets: list[slice]


@dataclass(eq=False)
class ChunkedArray(Unread):
    """The stored values of the variable ``name``, before any mask or scale.

    ``missing`` lists the stored values that stand for no value, or is None if any fill value is harmless.
    An array is ``sparse`` if its writer would have left out each chunk that holds only the fill value, as zarr does.
    """

    source: Source
    storage: Layout | Storage
    name: str
    dims: tuple
    shape: tuple[int, ...]
    dtype: np.dtype
    missing: tuple | None
    sparse: bool

    def _layout(self) -> Layout | None:
        with self._named_errors():
            return self.storage.layout() if isinstance(self.storage, Storage) else self.storage

    def _read(self, key: tuple) -> NDArray:
        with self._named_errors():
            if (layout := self._layout()) is not None:
                return self._assemble(layout, key)
            assert isinstance(self.storage, Storage)
            return self.storage.by_library(key)

    @contextmanager
    def _named_errors(self) -> Iterator[None]:
        try:
            yield
        except (WindgridError, MemoryError, Warning):
            raise
        except Exception as error:  # each library has errors of its own
            raise damaged(self.source.name, f"in {self.name!r}: {error}") from error

    def _assemble(self, layout: Layout, key: tuple) -> NDArray:
        wanted = [_indices(part, size) for part, size in zip(key, self.shape, strict=True)]
        values = empty_block([index.size for index in wanted], self.dtype)
        passages = list(map(_passage, wanted, layout.chunks))
        extents = layout.extents(list(product(*(each.chunks for each in passages))), self.source)
        arrivals = self.source.read([extent for extent in extents if extent is not None])
        withins = product(*(each.within for each in passages))
        targets: Iterable[Any] = product(*(each.targets for each in passages), [...])
        # Whole chunks that are each one run of the result's memory are decoded straight into it.
        whole = layout.dtype == self.dtype and values.shape[1:] == layout.chunks[1:]
        whole = whole and all(part is None for each in passages[1:] for part in each.within)
        scratch, absent = None, 0
        for extent, within, target in zip(extents, withins, targets, strict=True):
            if extent is None or (data := next(arrivals)) is None:
                values[target], absent = layout.fill, absent + values[target].size
            elif whole and within and within[0] is None:
                self._decode(layout, extent, data, values[target])
            else:
                scratch = empty_block(layout.chunks, layout.dtype) if scratch is None else scratch
                self._decode(layout, extent, data, scratch)
                values[target] = _picked(scratch, within)
        # An axis may well hold its fill value once, as a time that counts from 0 does.
        if absent > (self.dims == (self.name,)):
            self._tell_of_absence(layout.fill)
        return values[(*(slice(None) if _keeps_axis(part) else 0 for part in key), ...)]

    def _decode(self, layout: Layout, extent: Extent, data: bytes, out: NDArray) -> None:
        for refetches_left in range(REFETCHES * self.source.remote, -1, -1):
            try:
                return layout.decode(data, out)
            except Exception as error:  # each codec has errors of its own
                if not refetches_left:
                    where = f"{self.source.name}/{extent.key}".rstrip("/")
                    check_not_a_page(data, where)
                    raise damaged(where, f"in {self.name!r}: {error}") from error
            data = next(self.source.read([extent._replace(optional=False)])) or b""

    def _tell_of_absence(self, fill: Any) -> None:
        """A chunk that was lost cannot be told from one that was never written, so say what it would do."""
        if self.missing is None:
            return
        absent = f"Some chunks of {self.name!r} are absent from {self.source.name}"
        if fill != fill or fill in self.missing:
            if self.source.remote or not self.sparse:
                warn(f"{absent}, and count as missing. If they should hold values, find a whole copy.")
        elif self.source.remote:
            raise ReadError(
                f"{absent}, and would pass for real values of {fill}. Choose a period and a region that it holds "
                "whole. If those values are true, copy it to a local disk and open it there."
            )
        else:
            warn(
                f"{absent}, and were read as its fill value, {fill}, which is not marked as missing. Unless that is "
                "their true value, fetch it again."
            )

    def bytes_to_read(self, tiles: Sequence[Sequence[NDArray]]) -> tuple[int, bool]:
        """The stored bytes of a selection, and whether that is exact or only their size unpacked.

        ``tiles`` lists, for each dimension, the indices that are read together.
        """
        if (layout := self._layout()) is None:
            return math.prod(sum(map(len, parts)) for parts in tiles) * self.dtype.itemsize, False
        reads = [
            np.bincount(
                np.concatenate([np.unique(part // length) for part in parts]), minlength=-(-size // length)
            )
            for parts, length, size in zip(tiles, layout.chunks, self.shape, strict=True)
        ]
        if (total := layout.sizes) is None:
            chunk_bytes = math.prod(layout.chunks) * layout.dtype.itemsize
            return math.prod(int(counts.sum()) for counts in reads) * chunk_bytes, False
        for counts in reversed(reads):
            total = total @ counts
        return int(total), True


def chunked_variable(
    name: str, raw: xr.Variable, source: Source, storage: Layout | Storage, sparse: bool = False
) -> xr.Variable:
    """``raw``, as a library describes it before any decoding, with its values read through ``storage``."""
    array = ChunkedArray(
        source, storage, name, raw.dims, raw.shape, raw.dtype, _missing_values(name, raw), sparse
    )
    return xr.Variable(
        raw.dims, indexing.LazilyIndexedArray(array), raw.attrs, raw.encoding | {READER: array}
    )


def _missing_values(name: str, raw: xr.Variable) -> tuple | None:
    """None for flags, counts and lone values, of which a chunk may well be all zero."""
    field = raw.ndim > 1 and (raw.dtype.kind == "f" or "units" in raw.attrs)
    measured = field or role(name, raw) or "scale_factor" in raw.attrs or raw.dims == (name,)
    if raw.dtype.kind not in "fiu" or not measured or "flag_meanings" in raw.attrs:
        return None
    stated = [value for key in ("_FillValue", "missing_value") for value in np.ravel(raw.attrs.get(key, []))]
    if "source" in raw.encoding and "_FillValue" not in raw.attrs:
        stated.append(netcdf_default_fill(raw.dtype))
    return tuple(stated)


def netcdf_default_fill(dtype: np.dtype) -> Any:
    """What NetCDF leaves in a variable of numbers where nothing was written."""
    return dtype.type(default_fillvals.get(dtype.str[1:], np.nan))


def _keeps_axis(part: Any) -> bool:
    return isinstance(part, slice | np.ndarray)


def _indices(part: Any, size: int) -> NDArray:
    if isinstance(part, slice):
        return np.arange(*part.indices(size))
    index = np.atleast_1d(part)
    if ((index < -size) | (index >= size)).any():
        raise IndexError(f"an index lies outside a dimension of {size}")
    return np.where(index < 0, index + size, index)


def _passage(index: NDArray, length: int) -> _Passage:
    chunk, offset = np.divmod(index, length)
    cuts = [0, *(np.flatnonzero(np.diff(chunk)) + 1).tolist(), index.size] if index.size else []
    consecutive = bool((np.diff(index) == 1).all())
    within: list[slice | NDArray | None] = []
    for first, (start, stop) in zip(offset[cuts[:-1]].tolist(), pairwise(cuts), strict=True):
        if consecutive or stop - start == 1 or (np.diff(offset[start:stop]) == 1).all():
            within.append(None if stop - start == length else slice(first, first + stop - start))
        else:
            within.append(offset[start:stop])
    return _Passage(chunk[cuts[:-1]].tolist(), within, list(map(slice, cuts, cuts[1:])))


def _picked(chunk: NDArray, within: tuple) -> NDArray:
    runs: Any = (*(part if isinstance(part, slice) else slice(None) for part in within), ...)
    values = chunk[runs]
    for axis, part in enumerate(within):
        if isinstance(part, np.ndarray):
            values = values.take(part, axis)
    return values
