"""The projection, extent and cells of a map."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyproj
import shapely
from numpy.typing import NDArray
from rasterio.features import rasterize
from rasterio.transform import Affine
from shapely.affinity import translate

from windgrid.conventions.errors import LimitError, MapError, OptionError, invalid, positive
from windgrid.conventions.sphere import cartesian, wrap_longitude
from windgrid.conventions.units import in_units, stated_units
from windgrid.maps.geography.boundary import LON_LAT, Boundary, densified, polygonal, transformer
from windgrid.maps.geography.degrees import in_degrees
from windgrid.maps.geography.places import lon_lat, longitude_range, nearest_km

MAX_CELLS = 25_000_000
MAX_VALUES = 250_000_000
DEFAULT_CELLS_ACROSS = 300

# Mercator's poles are infinitely far away. Web maps stop here, where the world is a square.
MERCATOR_LATITUDE = 85.0511


@dataclass(frozen=True)
class Frame:
    """Cell centres, north up; the boundary in the same CRS; and the cells that touch it."""

    crs: pyproj.CRS
    x: NDArray
    y: NDArray
    inside: NDArray[np.bool_]
    boundary: shapely.Geometry | None

    def lon_lat(self) -> tuple[NDArray, NDArray]:
        """Where the cells ``inside`` are."""
        row, column = np.nonzero(self.inside)
        lon, lat = unproject(self.crs, self.x[column], self.y[row])
        return lon, lat.clip(-90, 90)

    def spread(self, values: NDArray) -> NDArray:
        """Values at the cells ``inside``, on the whole grid."""
        grid = np.full((*values.shape[:-1], *self.inside.shape), np.nan, dtype=values.dtype)
        grid[..., self.inside] = values
        return grid


def round_step(rough: float) -> float:
    """The nearest of 1, 2 and 5 times a power of ten.

    >>> round_step(1650), round_step(0.4)
    (2000.0, 0.5)
    """
    steps = np.array([1, 2, 5, 10]) * 10 ** np.floor(np.log10(rough))
    return float(f"{steps[np.abs(np.log(steps / rough)).argmin()]:.1g}")


def project(crs: pyproj.CRS, lon: NDArray, lat: NDArray, middle: float = 0) -> tuple[NDArray, NDArray]:
    """Points in ``crs``. If that is in degrees, x comes within half a turn of ``middle``."""
    x, y = transformer(LON_LAT, crs).transform(wrap_longitude(lon), lat)
    x, y = np.asarray(x), np.asarray(y)
    with np.errstate(invalid="ignore"):
        return (wrap_longitude(x, middle) if crs.is_geographic else x), y


def unproject(crs: pyproj.CRS, x: NDArray, y: NDArray) -> tuple[NDArray, NDArray]:
    """The longitude and latitude of points in ``crs``."""
    lon, lat = transformer(crs, LON_LAT).transform(x, y)
    return np.asarray(lon), np.asarray(lat)


def project_shape(shape: Any, source: pyproj.CRS, crs: pyproj.CRS, middle: float = 0) -> shapely.Geometry:
    """Polygons in ``crs``. If that is in degrees, they come within half a turn of ``middle``."""
    if source != crs and crs.is_geographic:
        return in_degrees(densified(shape), source, crs, middle)
    if source != crs:
        move = transformer(source, crs).transform
        parts = shapely.get_parts(shapely.transform(densified(shape), move, interleaved=False))
        points, ring = shapely.get_coordinates(shapely.get_rings(parts), return_index=True)
        if not np.isfinite(points).all():
            raise MapError(
                f"The polygons cannot be drawn in {crs.name}. Choose a crs= that covers them.", asks="crs"
            )
        # Every edge was short, so a long one has jumped from one side of the projection to the other.
        edges = np.hypot(*np.diff(points, axis=0).T)[np.diff(ring) == 0]
        if edges.max() > np.ptp(points, axis=0).max() / 2:
            raise MapError(
                f"The polygons cross the edge of {crs.name}, which would tear them. Choose a crs= that is "
                "centred on them, or leave it out.",
                asks="crs",
            )
        shape = polygonal(parts)
    if crs.is_geographic and not middle - 180 <= shape.bounds[0] <= shape.bounds[2] <= middle + 180:
        window = shapely.box(middle - 180, -90, middle + 180, 90)
        shape = polygonal([translate(shape, turn) & window for turn in (-360, 0, 360)])
    return shape


def choose_crs(given: Any, lon: NDArray, lat: NDArray) -> pyproj.CRS:
    """The user's CRS; else an equal-area projection centred on the points, or degrees for half the globe."""
    if given is not None:
        try:
            crs = pyproj.CRS.from_user_input(given).to_2d()
        except pyproj.exceptions.CRSError as error:
            raise invalid("crs", given, "is not known. Write it like 'EPSG:2157'.") from error
        if not (crs.is_projected or crs.is_geographic):
            raise invalid("crs", given, "is no map projection. Write it like 'EPSG:2157'.")
        return crs
    points = cartesian(lon, lat)
    east, north = (round(float(v)) for v in lon_lat((points.min(axis=0) + points.max(axis=0)) / 2))
    if nearest_km(points, cartesian([east], [north])).max() > 6500:
        return LON_LAT
    projection = pyproj.crs.coordinate_operation.LambertAzimuthalEqualAreaConversion(north, east)
    name = f"WGS 84 / Lambert azimuthal equal area at lon {east}, lat {north}"
    return pyproj.CRS(pyproj.crs.ProjectedCRS(projection, name=name, geodetic_crs=LON_LAT).to_wkt())


def make_frame(
    lon: NDArray,
    lat: NDArray,
    boundary: Boundary | None,
    crs: Any,
    resolution: float | None,
    *,
    layers: int,
    margin: float = 0,
    cells_across: float = DEFAULT_CELLS_ACROSS,
) -> Frame:
    """Cells over the boundary, or else over the points and a ``margin`` (a share of their extent)."""
    if boundary is not None:
        (lon, lat), margin = boundary.edge(), 0
    crs = choose_crs(crs, lon, lat)
    if boundary is None and _is_mercator(crs):
        lat = lat.clip(-MERCATOR_LATITUDE, MERCATOR_LATITUDE)
    x, y = project(crs, lon, lat)
    if not np.isfinite([x, y]).all():
        raise MapError(
            f"The area cannot be drawn in {crs.name}. Choose another crs=, or leave it out.", asks="crs"
        )
    west, east = longitude_range(x) if crs.is_geographic else (x.min(), x.max())
    if whole_turn := crs.is_geographic and east - west > 300:
        west, east = -180, 180
    shape = boundary and project_shape(boundary.shape, boundary.crs, crs, (west + east) / 2)
    west, south, east, north = shape.bounds if shape else (west, y.min(), east, y.max())
    size = max(east - west, north - south)
    west, east = (west, east) if whole_turn else (west - margin * size, east + margin * size)
    south, north = south - margin * size, north + margin * size
    if crs.is_geographic:
        south, north = max(south, -90), min(north, 90)
    unit, to_metres = crs.axis_info[0].unit_name, crs.axis_info[0].unit_conversion_factor
    stated = stated_units(resolution)
    resolution = in_units(resolution, "degree" if crs.is_geographic else "m", "resolution")
    step = round_step(size / cells_across) if resolution is None else positive("resolution", resolution)
    step /= to_metres if stated and crs.is_projected else 1
    if step > size:
        raise OptionError(
            f"resolution={step:g} is wider than the map. It is in the CRS's unit, the {unit}.",
            asks="resolution",
        )
    check_size((east - west) / step * (north - south) / step, layers, f"resolution={step:g} ({unit})")
    return framed(crs, _centres(west, east, step), _centres(south, north, step)[::-1], shape)


def _is_mercator(crs: pyproj.CRS) -> bool:
    method = crs.coordinate_operation.method_name if crs.coordinate_operation else ""
    return method.startswith("Mercator") or method.endswith("Pseudo Mercator")


def check_size(cells: float, layers: int, cause: str) -> None:
    """Refuse a map that would not fit in memory."""
    if cells > MAX_CELLS or cells * layers > MAX_VALUES:
        raise LimitError(
            f"{cause} means {cells:,.0f} cells in each of {layers} layers. The limit is {MAX_CELLS:,} cells, "
            f"and {MAX_VALUES:,} values in all. Give a coarser resolution=, or select fewer return periods.",
            asks="resolution",
        )


def _centres(low: float, high: float, step: float) -> NDArray:
    first = np.floor(low / step + 1e-9)
    return (np.arange(first, max(np.ceil(high / step - 1e-9), first + 2)) + 0.5) * step


def cell_transform(x: NDArray, y: NDArray) -> Affine:
    """From column and row to the CRS, for cells with these centres."""
    dx, dy = (x[-1] - x[0]) / (len(x) - 1), (y[-1] - y[0]) / (len(y) - 1)
    return Affine(dx, 0, x[0] - dx / 2, 0, dy, y[0] - dy / 2)


def _touched_cells(shape: shapely.Geometry, x: NDArray, y: NDArray) -> NDArray[np.bool_]:
    """The cells that ``shape`` touches."""
    size, transform = (len(y), len(x)), cell_transform(x, y)
    return rasterize([shape], size, transform=transform, all_touched=True, dtype="uint8").astype(bool)


def framed(crs: pyproj.CRS, x: NDArray, y: NDArray, shape: shapely.Geometry | None) -> Frame:
    """The frame with these centres, clipped to ``shape``."""
    inside = _touched_cells(shape, x, y) if shape else np.ones((len(y), len(x)), dtype=bool)
    # The corners of a world map may lie off the globe.
    row, column = np.nonzero(inside)
    inside[row, column] = np.isfinite(unproject(crs, x[column], y[row])).all(axis=0)
    return Frame(crs, x, y, inside, shape)
