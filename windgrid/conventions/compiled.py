"""How every kernel is compiled: without the GIL, so that dask's threads run, and cached between processes."""

from numba import njit

compiled = njit(nogil=True, cache=True, error_model="numpy")
