"""Bring the axes of anyone's dataset to one form: a single ordered ``time``, and sites that stay put."""

import numpy as np
import pandas as pd
import xarray as xr

from windgrid.conventions.errors import RecordError, warn
from windgrid.conventions.lazy import lazily
from windgrid.conventions.provenance import log_entry, with_log
from windgrid.conventions.rotation import grid_mapping, with_lon_lat

_PACKING = ("scale_factor", "add_offset", "_FillValue", "missing_value", "_Unsigned")
_STRAY = ("number", "step", "surface", "meanSea", "expver", "valid_time", "XTIME", "Times")
_PLACES = ("lon", "lat", "longitude", "latitude", "xlong", "xlat", "nav_lon", "nav_lat")

MOVING = (
    "{!r} changes with time, as in a moving nest, so no cell has a record of one place. Use a fixed domain, "
    "or regrid to one first."
)


def tidy(ds: xr.Dataset) -> xr.Dataset:
    """``ds`` with its time axis called ``time``, in order and without repeats. No wind is computed.

    Station records, annual maxima along ``year``, fits and surfaces come back as they are.
    """
    if "year" in ds.dims or "return_level" in ds.variables:
        return ds
    ds = name_axes(ds)
    if moving := moving_places(ds):
        raise RecordError(MOVING.format(moving[0]))
    return in_order(with_lon_lat(ds))


def moving_places(ds: xr.Dataset) -> list[str]:
    """The longitudes and latitudes that still run along time after `name_axes`, because they change."""
    return [str(n) for n, v in ds.variables.items() if str(n).lower() in _PLACES and "time" in v.dims]


def name_axes(ds: xr.Dataset) -> xr.Dataset:
    """The part of `tidy` that leaves the order of the rows alone, and refuses no moving grid."""
    ds = _name_time(_decoded(ds))
    if "expver" in ds.dims:
        ds = _merge_versions(ds)
    stray = [n for n in _STRAY if n in ds.variables and set(ds.variables[n].dims) <= {"time"}]
    return _fix_sites(ds.drop_vars(stray) if stray else ds)


def in_order(ds: xr.Dataset) -> xr.Dataset:
    """``ds`` sorted by time. Where a stamp repeats, each site takes the first value that is not missing.

    ``speed`` and ``gust`` take the highest instead, as they do in `read_stations`.
    """
    time = ds.indexes.get("time")
    if time is None or (time.is_monotonic_increasing and time.is_unique):
        return ds
    if time.hasnans:
        return in_order(_noted(ds.isel(time=time.notna()), "rows without a time were left out", time.isna()))
    order = np.argsort(time.values, kind="stable")
    repeated = time[order].duplicated()
    starts = np.flatnonzero(~repeated)
    rows, copies = order[starts], np.diff(starts, append=len(time))
    if repeated.any():
        # Only the repeated rows are merged, so that a short overlap costs nothing elsewhere.
        several = copies > 1
        timed = [name for name, variable in ds.data_vars.items() if "time" in variable.dims]
        merged = ds[timed].isel(time=rows[several])
        for copy in range(1, copies.max()):
            later = order[starts[several] + np.minimum(copy, copies[several] - 1)]
            merged = _combined(merged, ds[timed].isel(time=later))
        rows[several] = len(time) + np.arange(several.sum())
        joined = xr.concat([ds[timed], merged], "time", coords="minimal", compat="override", join="override")
        ds = ds.drop_dims("time").merge(joined, compat="override")
        kept = "highest speed" if {"speed", "gust"} & set(timed) else "first value present"
        ds = _noted(ds, f"repeated time stamps were merged, keeping the {kept}", repeated)
    return ds.isel(time=rows)


def _combined(first: xr.Dataset, later: xr.Dataset) -> xr.Dataset:
    """Two sets of rows for the same times as one. The direction goes with the higher speed."""
    merged = first.fillna(later)
    speeds = [name for name in ("speed", "gust") if name in first]
    for name, judge in zip((*speeds, "direction"), (*speeds, *speeds[:1]), strict=False):
        if name in first and first[name].dims == first[judge].dims:
            higher = later[judge].variable > first[judge].variable
            chosen = merged[name].variable.where(~higher, later[name].variable)
            merged[name] = (chosen.dims, chosen.data, first[name].attrs)
    return merged


def _noted(ds: xr.Dataset, what: str, rows: np.ndarray) -> xr.Dataset:
    warn(f"{rows.sum()} {what}.")
    return with_log(ds, [log_entry("read", "values_left_out", what, count=rows.sum())])


def _decoded(ds: xr.Dataset) -> xr.Dataset:
    """Unpack what was opened raw, and forget the packing, which would not suit any result."""
    if any(
        any(key in v.attrs for key in _PACKING)
        or (name in ds.dims and " since " in str(v.attrs.get("units")))
        for name, v in ds.variables.items()
    ):
        ds = xr.decode_cf(ds, decode_timedelta=False)
    if packed := [name for name in ds.data_vars if set(_PACKING[:2]) & set(ds.variables[name].encoding)]:
        ds = ds.copy()
        for name in packed:
            encoding = ds.variables[name].encoding
            ds.variables[name].encoding = {k: v for k, v in encoding.items() if k not in (*_PACKING, "dtype")}
    return ds


def _holds_dates(variable: xr.Variable) -> bool:
    if variable.dtype.kind == "O" and variable.size and variable.chunks is None:
        return hasattr(variable[(0,) * variable.ndim].values.item(), "calendar")
    return variable.dtype.kind == "M"


def _name_time(ds: xr.Dataset) -> xr.Dataset:
    for name, index in ds.indexes.items():
        if getattr(index, "tz", None):
            ds = ds.assign_coords({name: (ds[name].dims, index.tz_convert(None))})
    stamps = _stamps(ds)
    if stamps is None:
        if "time" in ds.dims and not _holds_dates(ds.variables.get("time", xr.Variable((), 0))):
            raise RecordError("The time axis holds no dates. Give it dates, or name it 'year' for maxima.")
        return ds
    attrs = {key: value for key, value in stamps.attrs.items() if key == "bounds"}
    others = [n for n in ("time", "valid_time", *stamps.dims) if n in ds.variables]
    ds = ds.drop_vars(others)
    if stamps.ndim == 0:
        return ds.assign_coords(time=((), stamps.values))
    if stamps.ndim > 1:  # forecasts, as start × step
        ds = ds.stack(_row=stamps.dims, create_index=False).transpose("_row", ...).rename_dims(_row="time")
    elif stamps.dims != ("time",):
        ds = ds.rename_dims({stamps.dims[0]: "time"})
    return ds.assign_coords(time=("time", stamps.values.ravel(), attrs))


def _stamps(ds: xr.Dataset) -> xr.Variable | None:
    """The times at which the values hold, unless ``time`` has them already."""
    variables = ds.variables
    valid = variables.get("valid_time")
    if valid is not None and _holds_dates(valid) and ("time" in valid.dims or "time" not in ds.dims):
        step = variables.get("step")
        # An analysis holds at its own time, so its lazy stamps need not be read.
        analysis = step is not None and step.ndim == 0 and not step.values.astype(float)
        return None if analysis and valid.chunks and "time" in ds.indexes else valid
    if "time" in ds.indexes and _holds_dates(variables["time"]):
        return None
    # WRF's text is exact, whereas its XTIME is in single precision.
    if "Times" in variables and variables["Times"].dtype.kind in "SUO" and variables["Times"].ndim == 1:
        text = np.char.replace(variables["Times"].values.astype(str), "_", "T")
        return xr.Variable(variables["Times"].dims, pd.to_datetime(text).values)
    names = [name for name in ("time", "XTIME") if name in variables] + list(ds.indexes)
    return next((variables[n] for n in names if variables[n].ndim == 1 and _holds_dates(variables[n])), None)


def _first_present(*versions: np.ndarray) -> np.ndarray:
    merged = versions[0]
    for version in versions[1:]:
        merged = np.where(np.isnan(merged), version, merged)
    return merged


def _merge_versions(ds: xr.Dataset) -> xr.Dataset:
    """ERA5 holds each hour under either its final (1) or its preliminary (5) version; final goes first."""
    order = np.argsort(ds["expver"].values)
    merged = ds.isel(expver=order[0], drop=True)
    for name, array in ds.data_vars.items():
        if "expver" in array.dims and array.dtype.kind == "f":
            merged[name] = lazily(_first_present, *(array.isel(expver=i, drop=True) for i in order))
            merged.variables[name].attrs, merged.variables[name].encoding = array.attrs, array.encoding
    return merged


def _fix_sites(ds: xr.Dataset) -> xr.Dataset:
    """Take the time axis off what describes the grid, and make that travel with the wind as coordinates."""
    mapping = grid_mapping(ds)
    for name in list(ds.variables):
        variable, place = ds.variables[name], str(name).lower() in _PLACES
        if not (place or name in (mapping, "COSALPHA", "SINALPHA")):
            continue
        if "time" in variable.dims:
            count = ds.sizes["time"]
            samples = variable.isel(time=[0, count // 2, count - 1] if place else [0])
            samples = samples.transpose("time", ...).compute()
            if not place or np.allclose(samples.values, samples.values[0], 0, 1e-3, equal_nan=True):
                ds = ds.assign({name: samples[0]})
        if name in ds.data_vars and name not in ("COSALPHA", "SINALPHA"):
            ds = ds.set_coords(name)
    return ds
