"""One design value for each of the user's districts."""

from typing import Any

import geopandas as gpd
import numpy as np
import shapely
import xarray as xr
from numpy.typing import NDArray
from scipy import ndimage

from windgrid.conventions.errors import MapError, OptionError, invalid, positive, warn
from windgrid.maps.geography.boundary import polygonal, read_polygons
from windgrid.maps.geography.frame import cell_transform, project_shape
from windgrid.maps.interpolation.network import some
from windgrid.maps.sampling import PAD, padded
from windgrid.maps.shapes.contours import labelled, layer_labels, mapped_area
from windgrid.maps.surface import surface_crs, wraps

# A mean or a quantile rests on at least about this many points, however small the district.
SAMPLE_POINTS = 2000

# Coasts from two sources never agree, so only a district with less than this on the map gets a warning.
MIN_COVERAGE = 0.9


def districts(
    layer: xr.DataArray, polygons: Any, statistic: str | float, step: float | None
) -> gpd.GeoDataFrame:
    """The user's table with ``value``, ``design_value`` and ``coverage`` added."""
    if statistic not in ("max", "mean") and not (isinstance(statistic, float) and 0 <= statistic <= 1):
        raise invalid("statistic", statistic, "must be 'max', 'mean', or a quantile such as 0.9.")
    step = None if step is None else positive("step", step)
    table, crs = read_polygons(polygons, "polygons"), surface_crs(layer)
    added = ["value", "design_value", "coverage", *layer_labels(layer)]
    if taken := [name for name in added if name in table]:
        raise OptionError(f"The polygons already have a column {taken[0]!r}, which zones() adds. Rename it.")
    filled, region = padded(layer.values, wraps(layer))[0], mapped_area(layer)
    shapely.prepare(region)
    value, coverage = np.full(len(table), np.nan), np.zeros(len(table))
    for i, shape in enumerate(table.geometry.force_2d()):
        if shape is None or (shape := polygonal(shape)).is_empty:
            continue
        shape = project_shape(shape, table.crs, crs, (region.bounds[0] + region.bounds[2]) / 2)
        if not (part := shape if region.covers(shape) else polygonal(shape & region)).is_empty:
            coverage[i] = min(part.area / shape.area, 1)
            value[i] = _district_value(layer, filled, part, statistic, crs.is_geographic)
    if not coverage.any():
        raise MapError(
            "None of the polygons overlaps the map. Check their CRS, and that lon comes before lat."
        )
    if (coverage < MIN_COVERAGE).any():
        warn(
            f"Districts that are partly or wholly off the map: rows {some(table.index[coverage < MIN_COVERAGE])}. "
            "Their values are for the part on it, or NaN: see the column coverage."
        )
    design = value if step is None else (np.ceil(value / step - 1e-9) * step).round(10)
    return labelled(table.assign(value=value, design_value=design, coverage=coverage), layer)


def _district_value(
    layer: xr.DataArray, filled: NDArray, shape: shapely.Geometry, statistic: str | float, in_degrees: bool
) -> float:
    x, y = layer["x"].values, layer["y"].values
    cells = cell_transform(x, y)
    cell = min(abs(cells.a), abs(cells.e))

    def read(east: NDArray, north: NDArray) -> NDArray:
        index = [(north - y[0]) / cells.e + PAD, (east - x[0]) / cells.a + PAD]
        return ndimage.map_coordinates(filled, index, order=1, mode="nearest")

    if statistic == "max":
        # A bilinear surface peaks at the centre of a cell or on the district's edge.
        edge = shapely.get_coordinates(shapely.segmentize(shape, cell / 20))
        return float(read(*np.vstack([edge, _points_within(shape, x[0], y[0], cells.a, cells.e)]).T).max())
    side = min(cell, max(np.sqrt(shape.area / SAMPLE_POINTS), shape.length / (20 * SAMPLE_POINTS)))
    points = _points_within(shape, shape.bounds[0] + side / 2, shape.bounds[1] + side / 2, side, side)
    east, north = (points if len(points) else shapely.get_coordinates(shape)).T
    weights = np.cos(np.radians(north)) if in_degrees else np.ones(len(north))
    if statistic == "mean":
        return float(np.average(read(east, north), weights=weights))
    return float(np.quantile(read(east, north), float(statistic), weights=weights, method="inverted_cdf"))


def _points_within(shape: shapely.Geometry, x: float, y: float, dx: float, dy: float) -> NDArray:
    """The points of the lattice through (x, y) with steps (dx, dy) that lie in ``shape``."""
    points_by_part = []
    for part in shapely.get_parts(shape):
        low, high = (np.reshape(part.bounds, (2, 2)) - (x, y)) / np.abs([dx, dy])
        i, j = (np.arange(np.ceil(a), np.floor(b) + 1) for a, b in zip(low, high, strict=True))
        east, north = np.meshgrid(x + i * abs(dx), y + j * abs(dy))
        within = shapely.contains_xy(part, east, north)
        points_by_part.append(np.column_stack([east[within], north[within]]))
    return np.vstack(points_by_part)
