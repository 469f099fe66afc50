"""Join the pieces of a variable that came from many files, refusing those that do not belong together."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from windgrid.conventions.axes import in_order
from windgrid.conventions.errors import ReadError, UnitError
from windgrid.conventions.names import height_of
from windgrid.conventions.units import speed_factor

_MEMBER_COORDINATES = ("number", "realization", "member", "member_id")
_MEMBER_ATTRIBUTES = ("variant_label", "driving_variant_label", "driving_model_ensemble_member")
_MODEL_ATTRIBUTES = ("source_id", "model_id", "driving_source_id", "driving_model_id")


@dataclass(frozen=True)
class Piece:
    """The wind of one file, unread, with the rows that are wanted from it."""

    file: str
    token: str
    ds: xr.Dataset
    rows: np.ndarray
    member: Any


def member_of(ds: xr.Dataset) -> Any:
    """The ensemble member that a whole file belongs to, if it says."""
    for name in _MEMBER_COORDINATES:
        if name in ds.coords and ds[name].ndim == 0:
            return ds[name].item()
    return next((ds.attrs[name] for name in _MEMBER_ATTRIBUTES if name in ds.attrs), None)


def site_coordinates(ds: xr.Dataset) -> dict[Any, xr.Variable]:
    """The coordinates that do not run along time."""
    return {name: ds.variables[name] for name in ds.coords if name != "time" and "time" not in ds[name].dims}


def check_alike(name: str, pieces: list[Piece]) -> None:
    """Raise unless all files hold the same quantity at the same sites."""
    first = pieces[0]
    expected = _traits(first.ds, name)
    sites = site_coordinates(first.ds[[name]])
    for piece in pieces[1:]:
        differ = [key for key, value in _traits(piece.ds, name).items() if value != expected[key]]
        differ += [
            f"coordinate {key!r}"
            for key, variable in sites.items()
            if key in piece.ds.variables and not same_values(variable, piece.ds.variables[key])
        ]
        if differ:
            raise ReadError(
                f"{name!r} differs between {first.file} and {piece.file} in its {', '.join(differ)}, so they "
                "are not one record. Open them separately, or make them alike first."
            )


def join(pieces: list[Piece], arrays: list[xr.Variable], name: str) -> xr.Dataset:
    """One variable along time, with a ``member`` dimension if the files are of several members."""
    members = sorted({piece.member for piece in pieces} - {None}, key=str)
    if len(members) < 2:
        return _along_time(pieces, arrays, name)
    if unlabelled := [piece.file for piece in pieces if piece.member is None]:
        raise ReadError(f"{unlabelled[0]} does not say which of the members {members} it is. Leave it out.")
    records = []
    for member in members:
        own = [i for i, piece in enumerate(pieces) if piece.member == member]
        records.append(_along_time([pieces[i] for i in own], [arrays[i] for i in own], name))
    return xr.concat(records, xr.DataArray(members, dims="member"), data_vars="all", join="outer")


def without_paths(attrs: dict) -> dict:
    """``attrs`` less those that name a place on someone's disk, or a range that packing gave."""
    return {
        key: value
        for key, value in attrs.items()
        if key not in ("valid_range", "valid_min", "valid_max", "actual_range", "bounds")
        and not (isinstance(value, str) and re.search(r"(^|[\s='\"(])(/[\w.-]+/|[A-Z]:\\)", value))
    }


def _along_time(pieces: list[Piece], arrays: list[xr.Variable], name: str) -> xr.Dataset:
    stamps = [np.atleast_1d(piece.ds.variables["time"].values)[piece.rows] for piece in pieces]
    order = sorted(range(len(pieces)), key=lambda i: stamps[i][0])
    dims = arrays[0].dims
    joined = xr.Variable.concat([arrays[i].transpose(*dims) for i in order], "time")
    return in_order(xr.Dataset({name: joined}, {"time": np.concatenate([stamps[i] for i in order])}))


def _traits(ds: xr.Dataset, name: str) -> dict[str, Any]:
    array = ds[name]
    try:
        unit: Any = speed_factor(array.attrs.get("units", ""))
    except UnitError:
        unit = array.attrs.get("units")
    stamp = ds.variables["time"].values.flat[0]
    return {
        "dimensions": {dim: size for dim, size in array.sizes.items() if dim != "time"},
        "unit": unit,
        "height": height_of(array),
        "calendar": getattr(stamp, "calendar", None),
        "model": [ds.attrs.get(key) for key in _MODEL_ATTRIBUTES],
    }


def same_values(one: xr.Variable, other: xr.Variable) -> bool:
    """Whether two coordinates agree, to the precision in which files store them."""
    if "grid_mapping_name" in one.attrs:
        return True  # its value means nothing, and the cells' places are compared anyway
    if one.shape != other.shape:
        return False
    if one.dtype.kind in "fiu" and other.dtype.kind in "fiu":
        return np.allclose(one.values, other.values, rtol=2e-7, atol=1e-4, equal_nan=True)
    return np.array_equal(one.values, other.values)
