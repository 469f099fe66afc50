"""Arithmetic that waits until it is needed, whether or not the data is held by dask."""

from collections.abc import Callable

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing


def lazily(function: Callable[..., np.ndarray], *arrays: xr.DataArray) -> xr.DataArray:
    """An elementwise ``function`` of arrays over the same dimensions, with nothing read or computed yet.

    Plain xarray arithmetic would load a whole file that was opened without chunks.
    """
    first = arrays[0]
    dtype = np.result_type(first.dtype, np.float32)
    if any(array.chunks for array in arrays):
        return xr.apply_ufunc(function, *arrays, dask="parallelized", output_dtypes=[dtype], keep_attrs=False)
    variables = [a.variable if a.dims == first.dims else a.variable.transpose(*first.dims) for a in arrays]
    data = indexing.LazilyIndexedArray(_Deferred(function, variables, dtype))
    return xr.DataArray(xr.Variable(first.dims, data), first.coords, name=first.name)


class _Deferred(BackendArray):
    def __init__(self, function: Callable, variables: list[xr.Variable], dtype: np.dtype) -> None:
        self.function, self.variables = function, variables
        self.shape, self.dtype = variables[0].shape, dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._read)

    def _read(self, key: tuple) -> np.ndarray:
        return np.asarray(self.function(*(variable[key].values for variable in self.variables)), self.dtype)
