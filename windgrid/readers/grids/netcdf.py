"""Open NetCDF. The library describes a file on disk, and windgrid reads the values of its fields."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr
from numpy.typing import NDArray
from xarray.backends import CachingFileManager, NetCDF4DataStore
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

from windgrid.readers.grids.archives import CLASSIC_SIGNATURES, Member
from windgrid.readers.grids.decoding import Contents
from windgrid.readers.grids.direct import classic
from windgrid.readers.grids.direct.array import Layout, chunked_variable
from windgrid.readers.grids.direct.contiguous import Contiguous
from windgrid.readers.grids.direct.hdf5_contents import hdf5_contents
from windgrid.readers.grids.direct.hdf5_file import FetchedParts
from windgrid.readers.grids.direct.hdf5_index import indexed
from windgrid.readers.grids.direct.sources import Extent, LocalFile, Source

# The library copies uncompressed values in smaller pieces than this more quickly than Python can.
SMALLEST_BLOCK_BYTES = 2**13


@dataclass(frozen=True)
class _OnDisk:
    """The `Storage` of the variable ``raw``, as the library opened it. That of a classic file is ``known``."""

    file: LocalFile
    name: str
    raw: xr.Variable
    known: Contiguous | None

    def layout(self) -> Layout | None:
        try:
            changed = self.file.path.stat().st_mtime_ns
        except FileNotFoundError:  # the library may still hold it open
            return None
        layout = self.known or indexed(self.file, self.name, self.raw.shape, changed)
        if isinstance(layout, Contiguous) and layout.block_bytes < SMALLEST_BLOCK_BYTES:
            list(self.file.read([]))  # which fails if the file has been cut or replaced since
            return None
        return layout

    def by_library(self, key: tuple) -> NDArray:
        return self.raw[key].values


def local_netcdf(path: Path, name: str, start: bytes) -> Contents:
    """The contents of a file on disk that begins with the bytes ``start``."""
    file = LocalFile.at(path, name)
    header = classic.read_header(file, file.size)[0] if start.startswith(CLASSIC_SIGNATURES) else {}
    store = NetCDF4DataStore(CachingFileManager(_open_netcdf, str(path), mode="r", lock=NETCDF4_PYTHON_LOCK))
    stored, attrs = store.load()
    variables = dict(stored)
    for key, raw in stored.items():
        if raw.dims == (key,):
            raw.load()  # once, where decoding would ask for it three times
        elif raw.dtype.kind in "fiu" and raw.ndim:
            known = header[key].layout if key in header else None
            variables[key] = chunked_variable(key, raw, file, _OnDisk(file, key, raw, known))
    return Contents(variables, attrs, store.close)


def _open_netcdf(path: str, mode: str) -> Any:
    """A NetCDF file that keeps no unpacked chunks.

    Each is read once. By default the library holds on to 64 MB for every variable of every open file, which
    over a hundred monthly files is more than the fit itself needs.
    """
    file = netCDF4.Dataset(path, mode)  # type: ignore[arg-type]
    for variable in file.variables.values() if file.data_model.startswith("NETCDF4") else ():
        if variable.ndim > 1:
            variable.set_var_chunk_cache(size=2**20)
    return file


def zipped_netcdf(member: Member, name: str) -> Contents:
    """The contents of a file that a zip holds uncompressed."""
    file = LocalFile.at(member.path, name, member.offset, member.size)
    return netcdf_by_ranges(file, file.size, next(file.read([Extent("", 0, 4)])) or b"")


def netcdf_by_ranges(source: Source, size: int, start: bytes) -> Contents:
    """The contents of a file that the library cannot open, being remote or inside a zip, from its first bytes on."""
    if not start.startswith(CLASSIC_SIGNATURES):
        return Contents(*hdf5_contents(FetchedParts(source, size, start))).with_axes_loaded()
    header, attrs = classic.read_header(source, size)
    variables = {}
    for name, (dims, shape, own, layout) in header.items():
        dtype = layout.dtype.newbyteorder("=")
        nothing = np.broadcast_to(np.zeros((), dtype), shape)
        raw = xr.Variable(dims, nothing, own, {"dtype": dtype, "source": source.name})
        variables[name] = chunked_variable(name, raw, source, layout)
    return Contents(variables, attrs).with_axes_loaded()
