"""Set every field of a GRIB file in its place along time, as cfgrib would have."""

import warnings
from typing import Any

import numpy as np
import xarray as xr
from cfgrib.xarray_store import merge_datasets
from xarray.core.indexing import LazilyIndexedArray

from windgrid.conventions.names import role
from windgrid.conventions.notes import noted
from windgrid.readers.grids.grib.index import Index, Source
from windgrid.readers.grids.grib.layout import GRID_DIMS, Cube, cubes_of
from windgrid.readers.grids.grib.library import Kind, describe
from windgrid.readers.grids.grib.packing import check_sizes
from windgrid.readers.grids.grib.reading import ABSENT, GribArray
from windgrid.readers.grids.grib.sections import DamageError


def datasets_of(source: Source, index: Index) -> list[xr.Dataset]:
    """What `cfgrib.open_datasets` gives with ``time_dims=["valid_time"]``, but read by `GribArray`."""
    examples = index.fields[np.unique(index.kind_numbers, return_index=True)[1]]
    with source.opened() as file:
        kinds = [describe(file, headers, field) for headers, field in zip(index.kinds, examples, strict=True)]
        check_sizes(
            index.fields, np.array([kind.keys["numberOfPoints"] for kind in kinds])[index.kind_numbers]
        )
        cubes = cubes_of(file, kinds, examples)
    # Faults of a file's other quantities need not keep its wind from being read, nor be warned of.
    names = {cube.name for cube in cubes if role(cube.name, cube.template.variables[cube.name])}
    names = names or {cube.name for cube in cubes}
    by_level: dict[str, list[xr.Dataset]] = {}
    faults = []
    for cube in cubes:
        if fault := _fault(index, kinds, cube):
            if cube.name in names:
                raise DamageError(fault)
            faults.append(f"{cube.name!r} in {source.name} was not read, since {fault}")
            continue
        level = cube.template.variables[cube.name].attrs.get("GRIB_typeOfLevel", "undef")
        by_level.setdefault(level, []).append(_along_time(source, index, kinds, cube))
    with warnings.catch_warnings(action="ignore", category=FutureWarning):  # cfgrib's use of xr.merge
        parts = [
            ds.squeeze()
            for level in sorted(by_level)
            for ds in merge_datasets(by_level[level], join="exact", combine_attrs="identical")
        ]
    for what in faults:
        parts = [noted(ds, "note", what) for ds in parts]
    return [_with_repeats_noted(ds, names, source.name) for ds in parts]


def _fault(index: Index, kinds: list[Kind], cube: Cube) -> str | None:
    """Why a variable's fields make no record, if they do not."""
    for number, kind in enumerate(kinds):
        if kind.lead is None and kind.label in cube.places:
            start = index.fields["start"][index.kind_numbers == number][0]
            return f"the message at byte {start} has an impossible date or step"
    return (
        None
        if cube.one_grid
        else f"the messages of {cube.name!r} are not all on one grid (grib_copy can part them)"
    )


def _along_time(source: Source, index: Index, kinds: list[Kind], cube: Cube) -> xr.Dataset:
    """A variable at all of its valid times."""
    name = cube.name
    template = cube.template.variables[name]
    dims = [dim for dim in template.dims if dim not in GRID_DIMS]
    own = np.array([kind.label in cube.places for kind in kinds])[index.kind_numbers]
    fields, numbers = index.fields[own], index.kind_numbers[own]

    leads = np.array([kind.lead or 0 for kind in kinds])
    times, rows = np.unique(fields["reference_time"] + leads[numbers], return_inverse=True)
    places = np.array([cube.places.get(kind.label, (0,) * len(dims)) for kind in kinds])[numbers]
    places[:, dims.index("valid_time")] = rows
    slots = np.full([times.size if dim == "valid_time" else template.sizes[dim] for dim in dims], ABSENT)
    addresses = np.ravel_multi_index(tuple(places.T), slots.shape)
    kept = _one_for_each(addresses, fields["reference_time"])
    slots.flat[addresses[kept]] = np.arange(kept.size)

    array = GribArray(source, fields[kept], slots, template.shape[len(dims) :], cube.order)
    encoding = template.encoding | {
        "source": source.path,
        "original_shape": array.shape,
        "grib": True,
        "repeated_messages": fields.size - kept.size,
    }
    variables: dict[Any, xr.Variable] = dict(cube.template.variables)
    variables[name] = xr.Variable(template.dims, LazilyIndexedArray(array), template.attrs, encoding)
    variables["valid_time"] = _dates(times, variables["valid_time"])
    return xr.Dataset(variables, attrs=cube.template.attrs).set_coords(list(cube.template.coords))


def _one_for_each(addresses: np.ndarray, reference_times: np.ndarray) -> np.ndarray:
    """The field that cfgrib keeps for each address: the first of the forecast run that is the last to appear."""
    distinct, kept = np.unique(addresses, return_index=True)
    if distinct.size == addresses.size:
        return kept
    firsts = np.unique(np.stack([addresses, reference_times]), axis=1, return_index=True)[1]
    latest_first = np.sort(firsts)[::-1]
    return latest_first[np.unique(addresses[latest_first], return_index=True)[1]]


def _dates(seconds: np.ndarray, template: xr.Variable) -> xr.Variable:
    """Seconds since 1970 as xarray would decode them."""
    if abs(seconds).max() < 9e9:  # within the range of nanoseconds
        dates = seconds.astype("datetime64[s]").astype(template.dtype)
        return xr.Variable(template.dims, dates, template.attrs, template.encoding)
    attrs = template.attrs | {key: template.encoding[key] for key in ("units", "calendar")}
    with warnings.catch_warnings(action="ignore", category=xr.SerializationWarning):
        return xr.decode_cf(xr.Dataset({"valid_time": (template.dims, seconds, attrs)})).variables[
            "valid_time"
        ]


def _with_repeats_noted(ds: xr.Dataset, names: set[str], file: str) -> xr.Dataset:
    """Warn of the messages of those ``names`` that were left out for another of the same time."""
    for name in list(ds.data_vars):
        if (count := ds.variables[name].encoding.pop("repeated_messages")) and name in names:
            what = (
                f"times of {name!r} in {file} repeat, so one message for each was used and {count} left out"
            )
            remedy = "If they are different forecasts or versions, part them first, as grib_copy can."
            ds = noted(ds, "values_left_out", what, name, count, remedy)
    return ds
