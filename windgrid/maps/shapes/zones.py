"""Wind zones as a building code draws them: a few whole areas, each with one design value.

A zone's value is never below the map. So a sliver cannot simply join the neighbour that surrounds it: a low
one joins a higher neighbour, and a high one grows until it is large enough to be a zone.
"""

from typing import Any

import geopandas as gpd
import numpy as np
import pyproj
import shapely
import xarray as xr
from numpy.typing import NDArray

from windgrid.conventions.errors import OptionError, positive
from windgrid.conventions.sphere import EARTH_RADIUS_KM
from windgrid.maps.geography.boundary import polygonal
from windgrid.maps.shapes.contours import bands, in_layer_units, layer_table, mapped_area
from windgrid.maps.shapes.districts import districts
from windgrid.maps.surface import surface_crs

# The smallest piece of a zone, as a share of the map, unless the user says otherwise.
MIN_SHARE = 0.005


def zones(
    layer: xr.DataArray, polygons: Any, statistic: str | float, step: Any, min_area: Any
) -> gpd.GeoDataFrame:
    """Design values for the user's districts, or else zones that follow the isotachs."""
    step = in_layer_units(step, layer, "step")
    if polygons is not None:
        if min_area is not None:
            raise OptionError(
                "min_area= is for zones drawn from the map. Leave it out with polygons.", asks="min_area"
            )
        return districts(layer, polygons, statistic, step)
    if statistic != "max":
        raise OptionError(
            "A zone drawn from the map takes its maximum. statistic= needs polygons.", asks="statistic"
        )
    banded, crs = bands(layer, None if step is None else positive("step", step)), surface_crs(layer)
    land = shapely.get_parts(mapped_area(layer))
    min_km2 = (
        MIN_SHARE * _km2(land, crs).sum() if min_area is None else positive("min_area", min_area, zero=True)
    )
    pieces, band = shapely.get_parts(banded.geometry.to_numpy(), return_index=True)
    value = banded["upper"].to_numpy()[band]
    precision = float(f"{abs(float(layer['x'][1] - layer['x'][0])) * 1e-7:.0e}")
    faces, value = _overlay(pieces, value, precision)
    slivers = _slivers(faces, value, np.unique(value), min_km2, crs)
    if peaks := [(piece, level) for piece, level, higher in slivers if not higher]:
        discs, patches = zip(*(_grow_peak(peak, land, min_km2, crs) for peak, _ in peaks), strict=True)
        peak_values = [level for _, level in peaks]
        faces, value = _overlay(np.r_[faces, patches], np.r_[value, peak_values], precision, discs)
    for level in np.unique(value):
        tree = shapely.STRtree(shapely.point_on_surface(faces))
        for sliver, _, higher in _slivers(faces, value, [level], min_km2, crs):
            if higher:
                value[tree.query(sliver, "contains")] = min(higher)
    levels = np.unique(value)
    table = layer_table(layer, {"design_value": levels}, [polygonal(faces[value == v]) for v in levels])
    table.insert(0, "zone", np.arange(1, len(table) + 1))
    return table


def _km2(shapes: Any, crs: pyproj.CRS) -> NDArray:
    unit = crs.axis_info[0].unit_conversion_factor
    if not crs.is_geographic:
        return shapely.area(shapes) * (unit / 1000) ** 2
    sinusoidal = shapely.transform(
        shapely.segmentize(shapes, 1), lambda x, y: (x * np.cos(y * unit), y), interleaved=False
    )
    return shapely.area(sinusoidal) * (unit * EARTH_RADIUS_KM) ** 2


def _overlay(shapes: NDArray, value: NDArray, precision: float, cuts: tuple = ()) -> tuple[NDArray, NDArray]:
    """Faces that share their edges exactly, each with the highest value of the shapes over it.

    The last shapes were clipped from ``cuts``, whose edges stand in for theirs: drawing the coast twice would
    leave hairlines along it.
    """
    outlines = shapely.boundary(np.r_[shapes[: len(shapes) - len(cuts)], cuts])
    lines = shapely.union_all(outlines, grid_size=precision)
    faces = shapely.get_parts(shapely.polygonize(shapely.get_parts(lines)))
    shape, face = shapely.STRtree(shapely.point_on_surface(faces)).query(shapes, "intersects")
    highest = np.full(len(faces), -np.inf)
    np.maximum.at(highest, face, value[shape])
    return faces[np.isfinite(highest)], highest[np.isfinite(highest)]


def _slivers(faces: NDArray, value: NDArray, levels: Any, min_km2: float, crs: pyproj.CRS) -> list[tuple]:
    """Each piece of these levels that is too small: its shape, its value, and the higher values beside it."""
    tree, slivers = shapely.STRtree(faces), []
    for level in levels:
        pieces = shapely.get_parts(polygonal(faces[value == level]))
        for piece in pieces[_km2(pieces, crs) < min_km2]:
            near = tree.query(piece, "intersects")
            near = near[value[near] > level]
            beside = shapely.length(shapely.intersection(faces[near], piece)) > 0
            slivers.append((piece, level, value[near[beside]].tolist()))
    return slivers


def _grow_peak(peak: shapely.Polygon, land: NDArray, min_km2: float, crs: pyproj.CRS) -> tuple[Any, Any]:
    """A widened peak, and its part on the peak's own land: large enough, or the whole of a small island."""
    inner = peak.point_on_surface()
    landmass = land[shapely.distance(land, inner).argmin()]
    radius = np.sqrt(min_km2 * peak.area / _km2(peak, crs)) / 20
    if _km2(landmass, crs) <= min_km2:
        return shapely.Polygon(), landmass
    while True:
        disc = peak.buffer(radius)
        parts = shapely.get_parts(disc & landmass)
        patch = parts[shapely.distance(parts, inner).argmin()]
        if _km2(patch, crs) >= min_km2 or disc.covers(landmass):
            return disc, patch
        radius *= 1.2
