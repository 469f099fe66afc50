"""Memory for large chunks, used again once a chunk is done with.

The operating system clears every page of a new array, which takes longer than unpacking a field into it.
"""

import math
import weakref
from collections import deque
from collections.abc import Sequence

import numpy as np
from numpy.typing import DTypeLike

# The C library nearly always reuses smaller blocks by itself.
_LARGE_BYTES = 2**22
_MOST_SPARES = 4

# The spare blocks last only while some block is in use, so that none is kept after a run.
_pools: weakref.WeakValueDictionary[str, deque[np.ndarray]] = weakref.WeakValueDictionary()


def empty_block(shape: Sequence[int], dtype: DTypeLike) -> np.ndarray:
    """Like ``np.empty``. Its memory is handed out again only when no view of it is left."""
    count = math.prod(shape)
    if (size := count * np.dtype(dtype).itemsize) < _LARGE_BYTES or np.dtype(dtype).kind not in "fiu":
        return np.empty(shape, dtype)
    spares = _pools.setdefault("spares", deque(maxlen=_MOST_SPARES))
    try:
        memory = spares.pop()
    except IndexError:
        memory = None
    if memory is None or not size <= memory.size <= 1.25 * size:
        memory = np.empty(size, np.uint8)
    # The memoryview makes every later view refer to `block`, where numpy would refer it straight to `memory`.
    block = np.frombuffer(memory.data, dtype, count)
    weakref.finalize(block, spares.append, memory)
    return block.reshape(shape)
