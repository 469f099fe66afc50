"""Open a GRIB file as lazy datasets."""

import os
from pathlib import Path

import xarray as xr

from windgrid.conventions.errors import ReadError
from windgrid.readers.grids.grib.index import index_file, named_errors


def open_grib(path: Path, name: str) -> list[xr.Dataset]:
    """The variables of the file called ``name``, unread and not yet chunked, in datasets as cfgrib groups them.

    ecCodes takes far longer to parse a small message than to decode it. So windgrid walks the headers itself, sorts
    the fields into kinds that differ only in their reference times and packing, and has ecCodes and cfgrib describe
    one field of each kind.
    """
    try:
        from windgrid.readers.grids.grib.variables import datasets_of
    except (ImportError, RuntimeError) as error:
        raise ReadError(f"{name} is GRIB, which needs the package cfgrib: pip install cfgrib") from error
    source, index = index_file(os.path.abspath(path), name)
    with named_errors(name):
        return datasets_of(source, index)
