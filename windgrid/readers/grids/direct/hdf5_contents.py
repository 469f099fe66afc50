"""The variables of a NetCDF-4 file that the NetCDF library cannot open, since it is remote or inside a zip.

NetCDF-4 is HDF5 in which each dimension is a *dimension scale* (NetCDF User Guide, appendix B).
"""

from dataclasses import dataclass, replace
from typing import Any

import h5py
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from windgrid.readers.grids.direct.array import Layout, chunked_variable, netcdf_default_fill
from windgrid.readers.grids.direct.classic import as_attribute
from windgrid.readers.grids.direct.hdf5_file import FetchedParts, with_hdf5
from windgrid.readers.grids.direct.hdf5_index import NOT_A_COORDINATE, layout_of

_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable"
_HIDDEN = {
    *("CLASS", "NAME", "DIMENSION_LIST", "REFERENCE_LIST", "_NCProperties", "_nc3_strict"),
    *("_Netcdf4Dimid", "_Netcdf4Coordinates", "least_significant_digit"),
}


@dataclass
class _Dataset:
    """What one pass over the file learnt of a dataset. This is also its `Storage`.

    It is indexed when first asked, so never if its file lies outside the period. Till then it keeps the ``parts``
    of the file that were fetched.
    """

    parts: FetchedParts
    path: str
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: np.dtype
    attrs: dict[str, Any]
    chunks: tuple[int, ...] | None
    values: NDArray | None = None  # of a small variable, which that pass read
    index: Layout | None = None
    indexed: bool = False

    def layout(self) -> Layout | None:
        if not self.indexed and self.values is None:
            self.index = with_hdf5(self.parts.copy(), lambda file: layout_of(file[self.path], self.shape))
            self.indexed, self.parts = True, FetchedParts(self.parts.source, self.parts.size)
        return self.index

    def by_library(self, key: tuple) -> NDArray:
        if self.values is not None:
            return np.array(self.values[key])
        return with_hdf5(self.parts.copy(waiting=True), lambda file: self.read_from(file[self.path], key))

    def read_from(self, dataset: h5py.Dataset, key: tuple) -> NDArray:
        """The block that spans ``key`` is read, since h5py takes only one list of indices."""
        wanted = [np.arange(size)[part] for part, size in zip(key, self.shape, strict=True)]
        spans = [slice(index.min(), index.max() + 1) if index.size else slice(0, 0) for index in wanted]
        values = np.asarray(
            (dataset.asstr() if self.dtype.kind == "O" else dataset)[tuple(spans)], self.dtype
        )
        # Along an unlimited dimension, one variable may have been written less far than another.
        if (shape := tuple(span.stop - span.start for span in spans)) != values.shape:
            empty = netcdf_default_fill(self.dtype) if self.dtype.kind in "fiu" else ""
            values, written = np.full(shape, self.attrs.get("_FillValue", empty), self.dtype), values
            values[tuple(map(slice, written.shape))] = written
        for axis in reversed(range(len(wanted))):
            values = np.asarray(values.take(wanted[axis] - spans[axis].start, axis), self.dtype)
        return values


def hdf5_contents(parts: FetchedParts) -> tuple[dict[str, xr.Variable], dict[str, Any]]:
    """The undecoded variables of the root group, and its attributes."""
    known: dict[str, _Dataset | None] = {}

    def survey(file: h5py.File) -> tuple[list[str], dict[str, Any]]:
        names = list(file)
        for name in names:
            try:
                if name not in known:
                    dataset = _described(file[name], parts)
                    known.update({} if parts.wanted else {name: dataset})
            except Exception:
                if not parts.wanted:  # otherwise go on, to find what else can be fetched at the same time
                    raise
        return names, _attributes(file)

    names, attrs = with_hdf5(parts, survey)
    datasets = {name: dataset for name in names if (dataset := known[name])}
    sizes: dict[str, int] = {}
    for dataset in datasets.values():
        sizes |= {dim: max(n, sizes.get(dim, 0)) for dim, n in zip(dataset.dims, dataset.shape, strict=True)}
    variables = {}
    for name, dataset in datasets.items():
        if (shape := tuple(sizes[dim] for dim in dataset.dims)) != dataset.shape:
            dataset = replace(dataset, shape=shape, values=None)
        name = name.removeprefix(NOT_A_COORDINATE)
        variables[name] = chunked_variable(name, _outline(dataset), parts.source, dataset)
    return variables, attrs


def _described(item: Any, parts: FetchedParts) -> _Dataset | None:
    """None for a group, a type, ragged arrays, or a dimension that has no coordinate."""
    if not isinstance(item, h5py.Dataset) or _BARE_DIMENSION in str(item.attrs.get("NAME", "")):
        return None
    if item.dtype.kind == "O" and not h5py.check_string_dtype(item.dtype):
        return None
    dtype = np.dtype(object) if item.dtype.kind == "O" else item.dtype
    dataset = _Dataset(parts, item.name, _dimensions(item), item.shape, dtype, _attributes(item), item.chunks)
    if item.ndim == 0 or (item.ndim == 1 and (dtype.kind == "O" or (_is_scale(item) and not item.chunks))):
        dataset.values = dataset.read_from(item, (slice(None),) * item.ndim)
    return dataset


def _is_scale(item: Any) -> bool:
    """Scales are read from their attributes. h5py's own calls for them fail where it shares netCDF4's HDF5."""
    return item.attrs.get("CLASS") == b"DIMENSION_SCALE"


def _dimensions(dataset: h5py.Dataset) -> tuple[str, ...]:
    names = []
    for axis, scales in enumerate(dataset.attrs.get("DIMENSION_LIST", [()] * dataset.ndim)):
        if axis == 0 and _is_scale(dataset):
            names.append(dataset.name)
        elif len(scales):
            names.append(_name_of(dataset.file[scales[0]]))
        else:
            names.append(_numbered_dimension(dataset, axis))
    return tuple(name.rpartition("/")[2] for name in names)


def _name_of(scale: h5py.Dataset) -> str:
    """HDF5's own search for the name of an object may visit the whole file."""
    return next(name for name in scale.file if scale.file[name] == scale)


def _numbered_dimension(dataset: h5py.Dataset, axis: int) -> str:
    """That of a coordinate of several dimensions, which cannot have scales; or of a file that is not NetCDF."""
    if (numbers := dataset.attrs.get("_Netcdf4Coordinates")) is not None:
        for name, other in dataset.file.items():
            if _is_scale(other) and other.attrs.get("_Netcdf4Dimid") == numbers[axis]:
                return name
    return f"phony_dim_{axis}_of_{dataset.shape[axis]}"


def _attributes(item: Any) -> dict[str, Any]:
    attrs = {}
    for name in item.attrs:
        if name not in _HIDDEN:
            value = item.attrs[name]
            if isinstance(value, h5py.Empty):
                value = b"" if value.dtype.kind == "S" else np.empty(0, value.dtype)
            attrs[name] = as_attribute(name, value)
    return attrs


def _outline(dataset: _Dataset) -> xr.Variable:
    """A variable of no weight, with the encoding that xarray's own reader would give it."""
    encoding: dict[str, Any] = {
        "dtype": str if dataset.dtype.kind == "O" else dataset.dtype,
        "source": dataset.parts.source.name,
    }
    if dataset.chunks:
        encoding["preferred_chunks"] = dict(zip(dataset.dims, dataset.chunks, strict=True))
    nothing = np.broadcast_to(np.zeros((), dataset.dtype), dataset.shape)
    return xr.Variable(dataset.dims, nothing, dataset.attrs, encoding, fastpath=True)
