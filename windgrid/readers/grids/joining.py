"""Join the pieces of a variable that came from many files."""

import re
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from windgrid.conventions.axes import in_order
from windgrid.conventions.errors import ReadError


@dataclass(frozen=True)
class Piece:
    """The wind of one file, unread, with the rows that are wanted from it."""

    file: str
    token: str
    ds: xr.Dataset
    rows: np.ndarray
    member: Any
    # The member that the file's name suggests.
    named_member: str | None = None

    @property
    def stamps(self) -> np.ndarray:
        """The times of the wanted rows."""
        return np.atleast_1d(self.ds.variables["time"].values)[self.rows]


class Run(NamedTuple):
    """A variable under dask, from one file or from several that are read together."""

    file: str
    member: Any
    stamps: np.ndarray
    array: xr.Variable


def site_coordinates(ds: xr.Dataset) -> dict[Any, xr.Variable]:
    """The coordinates that do not run along time."""
    return {name: ds.variables[name] for name in ds.coords if name != "time" and "time" not in ds[name].dims}


def join(runs: list[Run], name: str, ensemble: bool) -> xr.Dataset:
    """One variable along time, with a ``member`` dimension if it is labelled and the files are an ``ensemble``."""
    members = sorted({run.member for run in runs} - {None}, key=str)
    if not ensemble or not members:
        return _along_time(runs, name)
    if unlabelled := [run.file for run in runs if run.member is None]:
        raise ReadError(f"{unlabelled[0]} does not say which of the members {members} it is. Leave it out.")
    records = [_along_time([run for run in runs if run.member == member], name) for member in members]
    return xr.concat(records, xr.DataArray(members, dims="member"), data_vars="all", join="outer")


def without_paths(attrs: dict) -> dict:
    """``attrs`` less those that name a place on someone's disk, or a range that packing gave."""
    return {
        key: value
        for key, value in attrs.items()
        if key not in ("valid_range", "valid_min", "valid_max", "actual_range", "bounds")
        and not (isinstance(value, str) and re.search(r"(^|[\s='\"(])(/[\w.-]+/|[A-Z]:\\)", value))
    }


def _along_time(runs: list[Run], name: str) -> xr.Dataset:
    dims, runs = runs[0].array.dims, sorted(runs, key=lambda run: run.stamps[0])
    joined = xr.Variable.concat([run.array.transpose(*dims) for run in runs], "time")
    return in_order(xr.Dataset({name: joined}, {"time": np.concatenate([run.stamps for run in runs])}))
