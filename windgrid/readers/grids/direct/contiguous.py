"""Uncompressed variables, which have no chunks of their own, cut into blocks that can be read like chunks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from windgrid.readers.grids.direct import codecs
from windgrid.readers.grids.direct.array import Place
from windgrid.readers.grids.direct.sources import Extent, Source

# Small enough that a region leaves out most of a large field.
BLOCK_BYTES = 2**17


@dataclass(frozen=True)
class Contiguous:
    """A `Layout` of values in C order from the byte ``begin``.

    In a classic NetCDF file, the steps along the first dimension may lie ``record_bytes`` apart.
    """

    chunks: tuple[int, ...]
    dtype: np.dtype
    begin: int
    strides: tuple[int, ...]  # the bytes from one block to the next, along each dimension
    counts: tuple[int, ...]
    fill: None = None

    @classmethod
    def of(cls, shape: tuple[int, ...], dtype: np.dtype, begin: int, record_bytes: int = 0) -> "Contiguous":
        """The layout of a variable. Its blocks divide it evenly, and hold whole rows."""
        steps = [math.prod(shape[axis + 1 :]) * dtype.itemsize for axis in range(len(shape))]
        chunks = [1] * len(shape)
        for axis in reversed(range(bool(record_bytes), len(shape))):
            most = (
                shape[axis]
                if axis == len(shape) - 1
                else min(BLOCK_BYTES // max(steps[axis], 1), shape[axis])
            )
            chunks[axis] = next((n for n in range(most, 0, -1) if shape[axis] % n == 0), 1)
            if chunks[axis] < shape[axis]:
                break
        steps[:1] = [record_bytes] if record_bytes else steps[:1]
        strides = tuple(step * length for step, length in zip(steps, chunks, strict=True))
        return cls(
            tuple(chunks), dtype, begin, strides, tuple(n // k for n, k in zip(shape, chunks, strict=True))
        )

    @property
    def block_bytes(self) -> int:
        """The size of each block."""
        return math.prod(self.chunks) * self.dtype.itemsize

    @property
    def end(self) -> int:
        """The byte after the last value."""
        last = sum((count - 1) * stride for count, stride in zip(self.counts, self.strides, strict=True))
        return self.begin + last + self.block_bytes if all(self.counts) else 0

    @property
    def sizes(self) -> NDArray:
        return np.broadcast_to(self.block_bytes, self.counts)

    def extents(self, places: Sequence[Place], source: Source) -> list[Extent | None]:
        grid = np.array(places, np.int64).reshape(len(places), len(self.strides))
        starts, size = self.begin + grid @ np.array(self.strides, np.int64), self.block_bytes
        return [Extent("", start, size) for start in starts.tolist()]

    def decode(self, data: bytes, out: NDArray) -> None:
        codecs.uncompressed(data, out)
