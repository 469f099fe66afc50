"""Have cfgrib name and arrange the variables of a file, from one field of each kind."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Any, BinaryIO

import cfgrib
import numpy as np
import xarray as xr
from cfgrib.xarray_store import raw_open_datasets

from windgrid.readers.grids.grib.library import Kind, message_of

GRID_DIMS = ("latitude", "longitude", "y", "x", "values")

# Layouts are remembered from file to file, up to this many. Each may hold the coordinates of a large grid.
_MOST_LAYOUTS = 16
_ANY_TIME = {"validityDate": 20000101, "validityTime": 0}


@dataclass(frozen=True)
class Cube:
    """One variable at one time, as cfgrib lays it out.

    Attributes
    ----------
    template : xarray.Dataset
        Its names, attributes and coordinates. Its values and its time mean nothing.
    places : dict
        For the label of each of its kinds, the indices along the dimensions before the grid's.
    order : numpy.ndarray or None
        The position in a message of the value for each point of the grid, unless these simply count up.
    one_grid : bool
        Whether all of its kinds have the same points. cfgrib gives them the coordinates of the first regardless.
    """

    template: xr.Dataset
    places: dict[str, tuple[int, ...]]
    order: np.ndarray | None
    one_grid: bool

    @property
    def name(self) -> str:
        """cfgrib's name for the variable."""
        return str(next(iter(self.template.data_vars)))


class _Specimen(dict):
    """The keys of a kind, as cfgrib takes a field. Coordinates are fetched from the file only if it asks."""

    def __init__(self, kind: Kind, message: Callable[[], cfgrib.Message]) -> None:
        # cfgrib keeps coordinates under this key for the whole process. These are not for its other callers.
        grid = {"md5GridSection": f"windgrid {kind.keys.get('md5GridSection', kind.label)}"}
        super().__init__(kind.keys | grid | _ANY_TIME)
        self.message = message

    def __missing__(self, key: str) -> Any:
        # ecCodes has the first two as well, but sorts every point of the grid twice for each.
        if key == "distinctLatitudes":
            return self.axes[0]
        if key == "distinctLongitudes":
            return np.sort(self.axes[1])
        if key in ("latitudes", "longitudes"):
            return self.message()[key]
        raise KeyError(key)

    @cached_property
    def axes(self) -> tuple[np.ndarray, np.ndarray]:
        """The latitudes of a regular grid's rows and the longitudes of its columns, in the order of scanning."""
        message, sides = self.message(), (self["Ny"], self["Nx"])
        order: Any = "F" if self.get("jPointsAreConsecutive") else "C"
        latitudes, longitudes = (
            np.reshape(message[key], sides, order) for key in ("latitudes", "longitudes")
        )
        return latitudes[:, 0].copy(), longitudes[0].copy()


_layouts: dict[tuple[str, ...], list[Cube]] = {}


def cubes_of(file: BinaryIO, kinds: list[Kind], examples: np.ndarray) -> list[Cube]:
    """The variables that these ``kinds`` make, in cfgrib's order. ``examples`` has a field of each kind."""
    specimens: dict[str, _Specimen] = {}
    for kind, field in zip(kinds, examples, strict=True):
        specimens.setdefault(kind.label, _Specimen(kind, partial(message_of, file, field)))
    if cubes := _layouts.get(tuple(specimens)):
        return cubes
    by_grid = {specimen["md5GridSection"]: specimen for specimen in specimens.values()}
    order_on = cache(lambda grid: _scanning_order(by_grid[grid]))
    cubes = []
    for parameter in sorted({kind.keys["paramId"] for kind in kinds}):
        own = {label: specimen for label, specimen in specimens.items() if specimen["paramId"] == parameter}
        options = {"time_dims": ["valid_time"], "errors": "raise", "squeeze": False}
        options["filter_by_keys"] = {"paramId": parameter}
        for template in raw_open_datasets(list(own.values()), options, cache=False):
            ((name, array),) = template.data_vars.items()
            wanted = array.encoding["filter_by_keys"].items()
            members = {
                label: specimen
                for label, specimen in own.items()
                if all(specimen.get(key, "undef") == value for key, value in wanted)
            }
            grid, *others = dict.fromkeys(specimen["md5GridSection"] for specimen in members.values())
            one_grid = all(_same_points(by_grid[grid], by_grid[other]) for other in others)
            places = {label: _place(array, specimen) for label, specimen in members.items()}
            blank = array.variable.copy(data=np.broadcast_to(np.float32("nan"), array.shape))
            cubes.append(Cube(template.assign({name: blank}), places, order_on(grid), one_grid))
    if len(_layouts) >= _MOST_LAYOUTS:
        _layouts.clear()
    _layouts[tuple(specimens)] = cubes
    return cubes


def _place(array: xr.DataArray, specimen: _Specimen) -> tuple[int, ...]:
    """A kind's member and level, as indices. The level's dimension is named after its type."""
    return tuple(
        0
        if dim == "valid_time"
        else array[dim].values.tolist().index(specimen.get(dim, specimen.get("level:float")))
        for dim in array.dims
        if dim not in GRID_DIMS
    )


def _same_points(one: _Specimen, other: _Specimen) -> bool:
    if one.get("alternativeRowScanning", 0) != other.get("alternativeRowScanning", 0):
        return False
    north, east = (np.subtract(one[key], other[key]) for key in ("latitudes", "longitudes"))
    # GRIB 1 states degrees to three decimals.
    return bool(abs(north).max() < 2e-3 and abs((east + 180) % 360 - 180).max() < 2e-3)


def _scanning_order(specimen: _Specimen) -> np.ndarray | None:
    """See `Cube`. cfgrib sorts a regular grid's longitudes but not its values, and takes all values to run in rows."""
    grid_type, points = specimen["gridType"], specimen["numberOfPoints"]
    regular = grid_type in cfgrib.dataset.GRID_TYPES_DIMENSION_COORDS
    if not regular and grid_type not in cfgrib.dataset.GRID_TYPES_2D_NON_DIMENSION_COORDS:
        return None
    by_columns = regular and specimen.get("jPointsAreConsecutive")
    sides = (specimen["Ny"], specimen["Nx"])
    order = np.arange(points).reshape(sides[::-1] if by_columns else sides)
    if specimen.get("alternativeRowScanning"):
        order[1::2] = order[1::2, ::-1].copy()
    if regular:
        order = (order.T if by_columns else order)[:, np.argsort(specimen.axes[1], kind="stable")]
    return None if np.array_equal(order.ravel(), np.arange(points)) else order.astype(np.int32)
