"""Open a GRIB file as lazy datasets."""

import tempfile
import warnings
from pathlib import Path

import xarray as xr

from windgrid.conventions.errors import ReadError


def open_grib(path: Path, name: str) -> list[xr.Dataset]:
    """The variables of the file called ``name``, unread and not yet chunked."""
    try:
        import cfgrib
    except (ImportError, RuntimeError) as error:
        raise ReadError(f"{name} is GRIB, which needs the package cfgrib: pip install cfgrib") from error
    # The index spares a scan for each variable, but the data's folder is not ours to write in.
    with tempfile.TemporaryDirectory() as folder:
        options = {
            "indexpath": f"{folder}/{{short_hash}}.idx",
            "time_dims": ["valid_time"],
            "errors": "raise",
        }
        with warnings.catch_warnings(action="ignore", category=FutureWarning):  # cfgrib's use of xr.merge
            parts = cfgrib.open_datasets(str(path), backend_kwargs=options, cache=False)
    for part in parts:
        for variable in part.data_vars.values():
            variable.encoding["grib"] = True
    return parts
