"""Lines and polygons in longitude and latitude, where the antimeridian and the poles would tear them."""

from typing import Any

import numpy as np
import pyproj
import shapely
from numpy.typing import NDArray
from shapely.affinity import translate

from windgrid.conventions.errors import MapError
from windgrid.maps.geography.boundary import LON_LAT, polygonal, transformer

# An edge that spans more longitude than this is halved, at most so many times. Near a pole it is a curve.
MAX_DEGREES = 1.0
MAX_HALVINGS = 20


def in_degrees(
    shape: shapely.Geometry, source: pyproj.CRS, crs: pyproj.CRS = LON_LAT, middle: float = 0
) -> shapely.Geometry:
    """Lines or polygons in the geographic ``crs``, cut so that they lie within half a turn of ``middle``."""
    to_degrees = transformer(source, crs)
    parts = shapely.get_parts(shape)
    if shapely.get_dimensions(shape) == 1:
        lines = [shapely.LineString(_unwrapped_vertices(line, to_degrees)) for line in parts]
        pieces = shapely.get_parts([piece for line in lines for piece in _wrapped_pieces(line, middle)])
        return shapely.MultiLineString(list(pieces[shapely.length(pieces) > 0]))
    areas = []
    for polygon in parts:
        shell, *holes = (_ring_interior(ring, to_degrees, middle) for ring in shapely.get_rings(polygon))
        areas.append(shell - shapely.union_all(holes) if holes else shell)
    return polygonal(areas)


def _unwrapped_vertices(line: shapely.Geometry, to_degrees: pyproj.Transformer) -> NDArray:
    """The vertices of a line, with a longitude that runs on past the antimeridian."""
    points = shapely.get_coordinates(line)
    for _ in range(MAX_HALVINGS):
        lon, lat = to_degrees.transform(*points.T)
        if not np.isfinite([lon, lat]).all():
            raise MapError(
                "Some shapes reach off the globe, as at the rim of a world projection, and so have no lon "
                "and lat. Check their CRS, or make the map with crs=4326.",
                asks="crs",
            )
        # Whole turns are added, so that shapes which share a vertex still do.
        lon = lon + 360 * np.round((np.unwrap(lon, period=360) - lon) / 360)
        if not (wide := np.flatnonzero(np.abs(np.diff(lon)) > MAX_DEGREES)).size:
            break
        points = np.insert(points, wide + 1, (points[wide] + points[wide + 1]) / 2, axis=0)
    return np.column_stack([lon, lat])


def _ring_interior(ring: shapely.Geometry, to_degrees: pyproj.Transformer, middle: float) -> shapely.Geometry:
    """The area within a ring. One that winds round a pole is closed along that pole."""
    points = _unwrapped_vertices(ring, to_degrees)
    if abs(points[-1, 0] - points[0, 0]) > 180:
        poles = to_degrees.transform([0, 0], [90, -90], direction="INVERSE")
        north, south = shapely.contains_xy(shapely.Polygon(ring), *poles)
        pole = 90 if (north if north != south else points[:, 1].mean() > 0) else -90
        # Begun at its vertex nearest the pole, the ring cannot cross the two meridians that close it.
        start, turn = (points[:-1, 1] * pole).argmax(), points[-1] - points[0]
        points = np.vstack([points[start:], points[1 : start + 1] + turn])
        points = np.vstack([points, (points[-1, 0], pole), (points[0, 0], pole)])
    return polygonal(_wrapped_pieces(polygonal(shapely.Polygon(points)), middle))


def _wrapped_pieces(shape: Any, middle: float) -> list[shapely.Geometry]:
    """The pieces of ``shape`` on each turn of the globe, all moved to the turn about ``middle``."""
    if shape.is_empty:
        return []
    first, last = np.floor((np.array(shape.bounds[::2]) - middle + 180) / 360).astype(int)
    window = shapely.box(middle - 180, -90, middle + 180, 90)
    pieces = [translate(shape, -360 * turn) for turn in range(first, last + 1)]
    return pieces if first == last else [piece & window for piece in pieces]
