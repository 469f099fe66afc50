"""Arithmetic and reshaping that wait until they are needed, whether or not the data is held by dask."""

import math
from collections.abc import Callable, Hashable, Sequence

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing


def lazily(function: Callable[..., np.ndarray], *arrays: xr.DataArray) -> xr.DataArray:
    """An elementwise ``function`` of arrays over the first one's dimensions, with nothing read or computed yet.

    Plain xarray arithmetic would load a whole file that was opened without chunks.
    """
    first = arrays[0]
    return xr.DataArray(deferred(function, *(a.variable for a in arrays)), first.coords, name=first.name)


def deferred(function: Callable[..., np.ndarray], *variables: xr.Variable) -> xr.Variable:
    """`lazily`, for variables."""
    first = variables[0]
    dtype = np.result_type(first.dtype, np.float32)
    if any(variable.chunks for variable in variables):
        return xr.apply_ufunc(
            function, *variables, dask="parallelized", output_dtypes=[dtype], keep_attrs=False
        )
    return xr.Variable(first.dims, indexing.LazilyIndexedArray(_Deferred(function, variables, dtype)))


def is_on_disk(variable: xr.Variable) -> bool:
    """Whether a variable is still unread, though dask does not hold it."""
    return variable.chunks is None and not variable._in_memory


def folded(variable: xr.Variable, sizes: dict[Hashable, int], rows: np.ndarray, dim: str) -> xr.Variable:
    """``variable`` with the dimensions of ``sizes`` laid along a new first one, ``dim``, and nothing read.

    ``rows`` are the places to keep, counted with the last of those dimensions running fastest.
    """
    others = [name for name in variable.dims if name not in sizes]
    if is_on_disk(variable):
        data = indexing.LazilyIndexedArray(_Folded(variable, sizes, rows, others))
        return xr.Variable((dim, *others), data, variable.attrs, variable.encoding)
    whole = variable.set_dims(sizes | {name: variable.sizes[name] for name in others})
    data = whole.data.reshape(math.prod(sizes.values()), *whole.shape[len(sizes) :])
    data = data if np.array_equal(rows, np.arange(len(data))) else data[rows]
    return xr.Variable((dim, *others), data, variable.attrs, variable.encoding)


class Unread(BackendArray):
    """An array that xarray can slice lazily. `_read` gets a whole number, a slice or indices for each axis."""

    shape: tuple[int, ...]

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._read)

    def _read(self, key: tuple) -> np.ndarray:
        raise NotImplementedError


class _Deferred(Unread):
    def __init__(self, function: Callable, variables: Sequence[xr.Variable], dtype: np.dtype) -> None:
        self.function, self.variables = function, variables
        self.shape, self.dtype = variables[0].shape, dtype

    def _read(self, key: tuple) -> np.ndarray:
        index = dict(zip(self.variables[0].dims, key, strict=True))
        parts = [variable.isel(index, missing_dims="ignore").compute() for variable in self.variables]
        arrays = [part.set_dims(parts[0].dims).values for part in parts]
        return np.asarray(self.function(*arrays), self.dtype)


class _Folded(Unread):
    def __init__(self, variable: xr.Variable, sizes: dict, rows: np.ndarray, others: list[Hashable]) -> None:
        self.variable, self.sizes, self.rows, self.others = variable, sizes, rows, others
        self.shape, self.dtype = (rows.size, *(variable.sizes[name] for name in others)), variable.dtype

    def _read(self, key: tuple) -> np.ndarray:
        rows = self.rows[key[0]]
        places = np.unravel_index(np.atleast_1d(rows), tuple(self.sizes.values()))
        index, within = dict(zip(self.others, key[1:], strict=True)), {}
        for dim, place in zip(self.sizes, places, strict=True):
            if dim in self.variable.dims:
                wanted, within[dim] = np.unique(place, return_inverse=True)
                run = wanted.size and wanted[-1] - wanted[0] < 2 * wanted.size
                index[dim] = slice(wanted[0], wanted[-1] + 1) if run else wanted
                within[dim] = place - wanted[0] if run else within[dim]
        block = self.variable.isel(index).compute().transpose(*within, ...).values[tuple(within.values())]
        return block if np.ndim(rows) else block[0]
