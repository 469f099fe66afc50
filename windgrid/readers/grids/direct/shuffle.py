"""Undo HDF5's shuffle filter. Compiled, this takes a small fraction of the time that inflating does."""

import sys

import numpy as np
from numpy.typing import NDArray

from windgrid.conventions.compiled import compiled


def unshuffle(shuffled: NDArray[np.uint8], out: NDArray) -> None:
    """Fill the C-contiguous ``out`` from bytes in planes: plane k holds byte k of every value."""
    planes = shuffled.reshape(out.itemsize, -1)
    if out.itemsize == 4 and sys.byteorder == "little":
        _join_four(planes, out.reshape(-1).view(np.uint32))
    else:
        for k, plane in enumerate(planes):
            out.reshape(-1).view(np.uint8)[k :: out.itemsize] = plane


@compiled
def _join_four(planes: NDArray[np.uint8], words: NDArray[np.uint32]) -> None:
    first, second, third, fourth = planes[0], planes[1], planes[2], planes[3]
    for i in range(words.size):
        low = np.uint32(first[i]) | np.uint32(second[i]) << 8
        words[i] = low | np.uint32(third[i]) << 16 | np.uint32(fourth[i]) << 24
