"""From a file's variables as they are stored to a dataset, by xarray's decoding of the CF conventions."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import xarray as xr
from xarray.backends import AbstractDataStore

from windgrid.conventions.errors import ReadError, WindgridError
from windgrid.readers.grids.remote.concurrency import concurrently


@dataclass
class Contents(AbstractDataStore):
    """Undecoded variables and attributes, and what closes the file that they came from."""

    stored: Mapping[Any, xr.Variable]
    attributes: Mapping[Any, Any]
    closer: Callable[[], Any] | None = None

    def get_variables(self) -> Mapping[Any, xr.Variable]:
        return {name: variable.copy(deep=False) for name, variable in self.stored.items()}

    def get_attrs(self) -> Mapping[Any, Any]:
        return self.attributes

    def close(self) -> None:
        if self.closer:
            self.closer()

    def with_axes_loaded(self) -> "Contents":
        """Fetch the coordinates of all dimensions together. xarray would ask for each several times, in turn."""
        concurrently(xr.Variable.load, [v for name, v in self.stored.items() if v.dims == (name,)])
        return self

    def decoded(self) -> xr.Dataset:
        """The dataset, unread and not yet chunked."""
        options: dict[str, Any] = {"decode_timedelta": False, "cache": False, "engine": "store"}
        # These tell of dates past 2262 and of several fill values, both of which are heeded.
        with warnings.catch_warnings(action="ignore", category=xr.SerializationWarning):
            try:
                return xr.open_dataset(self, **options)
            except ValueError:
                # Times such as "hours since the start" are left to `name_axes`, which decodes all that it can.
                return xr.open_dataset(self, decode_times=False, **options)


@contextmanager
def opening(name: str) -> Iterator[None]:
    """Name the file in any library's failure to open it."""
    try:
        yield
    except (WindgridError, Warning):
        raise
    except Exception as error:  # each library has errors of its own
        raise ReadError(
            f"{name} cannot be read as NetCDF, Zarr or GRIB ({error}). If it is something else, leave it out; "
            "if its download was cut short, fetch it again."
        ) from error
