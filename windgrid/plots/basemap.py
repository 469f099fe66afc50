"""The ground that every map is drawn on: projection, land, coast, graticule and scale. All of it is offline."""

from typing import Any

import cartopy.crs as ccrs
import matplotlib.pyplot as plt
import numpy as np
import pyproj
import shapely
from cartopy.mpl.geoaxes import GeoAxes
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from matplotlib.ticker import FixedLocator, MaxNLocator
from numpy.typing import ArrayLike, NDArray
from shapely.affinity import translate

from windgrid.conventions.errors import MapError
from windgrid.conventions.sphere import wrap_longitude
from windgrid.maps.geography.boundary import LON_LAT, transformer
from windgrid.maps.geography.degrees import in_degrees
from windgrid.maps.geography.frame import choose_crs, round_step
from windgrid.maps.geography.outlines import coast_segments, countries
from windgrid.maps.geography.places import longitude_range

HALO = [withStroke(linewidth=2, foreground="white", alpha=0.85)]
INK = "#2b2b2b"


class _Plane(ccrs.Projection):
    """Any projected CRS, over the part of it that a map shows."""

    def __init__(self, crs: pyproj.CRS) -> None:
        super().__init__(crs.to_wkt())
        self.bounds: tuple[float, ...] | None = None


def base_map(
    lon: ArrayLike, lat: ArrayLike, ax: Axes | None = None, *, crs: Any = None, margin: float = 0.12
) -> GeoAxes:
    """Axes with land, coast and graticule around some points. Draw on them with ``transform=PlateCarree()``.

    Cartopy axes keep their projection. Plain axes are replaced, and without any there is a new figure; the
    projection is then ``crs``, or equal-area about the points, or Robinson's for much of the globe.
    """
    lon, lat = (np.ravel(values).astype(float) for values in np.broadcast_arrays(lon, lat))
    known = np.isfinite(lon + lat)
    if not known.any():
        raise MapError("No site has a lon and a lat, so there is nothing to place on a map.")
    lon, lat = lon[known], lat[known]
    if isinstance(ax, GeoAxes):
        projection = ax.projection
    elif (crs := crs if _is_upright(crs) else choose_crs(None, lon, lat)).is_projected:
        projection = _Plane(crs)
    else:
        west, east = longitude_range(lon)
        projection = ccrs.Robinson(0 if east - west > 300 else wrap_longitude(round((west + east) / 2)))
    x, y = to_xy(projection, lon, lat).T
    x, y = x[np.isfinite(x + y)], y[np.isfinite(x + y)]
    size = max(np.ptp(x), np.ptp(y)) or (
        1e6 if isinstance(projection, _Plane) else projection.x_limits[1] / 20
    )
    # A map is never a thin strip, even for sites in a line.
    room = [max(margin * size, (0.45 * size - np.ptp(values)) / 2) for values in (x, y)]
    extent = (x.min() - room[0], x.max() + room[0], y.min() - room[1], y.max() + room[1])
    if isinstance(projection, _Plane) and projection.bounds is None:
        projection.bounds, projection.threshold = extent, size / 3000  # how finely cartopy follows curves
    limits = (np.clip(extent[:2], *projection.x_limits), np.clip(extent[2:], *projection.y_limits))
    axes = _map_axes(ax, projection, np.ptp(limits[1]) / np.ptp(limits[0]))
    axes.set(xlim=limits[0], ylim=limits[1])
    axes.spines["geo"].set(linewidth=0.6, edgecolor=INK)
    window = _lon_lat_window(axes)
    _draw_land(axes, window)
    _draw_graticule(axes, window)
    return axes


def to_xy(projection: ccrs.Projection, lon: NDArray, lat: NDArray) -> NDArray:
    """Points in a map's coordinates, shaped (..., 2)."""
    return projection.transform_points(ccrs.PlateCarree(), lon, lat)[..., :2]


def to_lon_lat(projection: ccrs.Projection, x: NDArray, y: NDArray) -> NDArray:
    """The longitudes and latitudes of points on a map, as two rows. Off the globe they are not finite."""
    return ccrs.PlateCarree().transform_points(projection, x.ravel(), y.ravel())[:, :2].T


def is_world(ax: GeoAxes) -> bool:
    """Whether the map shows so much of the globe that it has no single scale."""
    return bool(np.ptp(ax.get_xlim()) * _metres_per_unit(ax) > 1.3e7)


def projected(ax: GeoAxes, shapes: Any, crs: pyproj.CRS) -> NDArray:
    """An array of shapes in the coordinates of the axes."""
    shapes = np.asarray(shapes, dtype=object)
    if crs.is_geographic:
        shapes = shapely.segmentize(shapes, 0.5)
    if isinstance(ax.projection, _Plane):
        return shapely.transform(shapes, transformer(crs, ax.projection).transform, interleaved=False)
    if crs != LON_LAT:
        shapes = np.array([in_degrees(shape, crs) for shape in shapes], dtype=object)
    # A world projection has a cut, along which shapes must be parted first.
    middle = _central_meridian(ax)
    window = (middle - 180 + 1e-6, -90, middle + 180 - 1e-6, 90)
    parts = [_clip_to_window(shape, window) for shape in shapes]
    move = transformer(LON_LAT, ax.projection)
    return shapely.transform(shapely.segmentize(parts, 0.5), move.transform, interleaved=False)


def draw(ax: GeoAxes, shapes: Any, **style: Any) -> PathPatch:
    """Add lines or polygons, already in the axes' coordinates, as one patch."""
    parts = shapely.get_parts(shapely.get_parts(shapes))
    polygons = shapely.orient_polygons(parts[shapely.get_type_id(parts) == 3])
    lines = np.r_[shapely.get_rings(polygons), parts[shapely.get_type_id(parts) == 1]]
    points, line = shapely.get_coordinates(lines, return_index=True)
    codes = np.where(np.diff(line, prepend=-1) > 0, Path.MOVETO, Path.LINETO)
    style = {"facecolor": "none", "edgecolor": "none", "joinstyle": "round", "capstyle": "round"} | style
    patch = PathPatch(Path(points, codes), transform=ax.transData, **style)
    ax.add_artist(patch)  # add_patch would walk every vertex to widen the limits
    patch.set_in_layout(False)
    return patch


def scale_bar(ax: GeoAxes) -> None:
    """A bar of a round length, true where it stands in the lower right corner."""
    (left, right), (bottom, top) = ax.get_xlim(), ax.get_ylim()
    x = left + (right - left) * np.array([0.75, 0.95])
    lon, lat = to_lon_lat(ax.projection, x, np.full(2, bottom + 0.04 * (top - bottom)))
    km = pyproj.Geod(ellps="WGS84").line_length(lon, lat) / 1000
    if is_world(ax) or not km > 0:
        return
    length = round_step(km)
    start = 0.95 - 0.2 * length / km
    place = {"transform": ax.transAxes, "color": INK, "zorder": 8, "path_effects": HALO}
    ax.plot([start, start, 0.95, 0.95], [0.045, 0.035, 0.035, 0.045], linewidth=0.9, gid="scale", **place)
    ax.text((start + 0.95) / 2, 0.043, f"{length:g} km", size=7, ha="center", va="bottom", **place)


def _map_axes(ax: Axes | None, projection: ccrs.Projection, aspect: float) -> GeoAxes:
    if isinstance(ax, GeoAxes):
        return ax
    if ax is None:
        width = min(6.4 / aspect, 7.6 if aspect < 0.6 else 6.2)
        figure = plt.figure(figsize=(max(width + 1.7, 5.5), width * aspect + 1.4), dpi=150)
        figure.set_layout_engine("constrained", h_pad=0.1, w_pad=0.1)
        return figure.add_subplot(projection=projection)
    parent, spec, box = ax.figure, ax.get_subplotspec(), ax.get_position()
    ax.remove()
    if spec:
        return parent.add_subplot(spec, projection=projection)
    return parent.add_axes(box.bounds, projection=projection)


def _is_upright(crs: pyproj.CRS | None) -> bool:
    """Whether ``crs`` is a projection to draw in. South Africa's and Krovak's count west and south."""
    return crs is not None and crs.is_projected and all(axis.direction != "west" for axis in crs.axis_info)


def _metres_per_unit(ax: GeoAxes) -> float:
    """Roughly, the metres in one unit of the axes."""
    return 111e3 if ax.projection.x_limits[1] == 180 else ax.projection.axis_info[0].unit_conversion_factor


def _central_meridian(ax: GeoAxes) -> float:
    middle = np.mean(ax.projection.x_limits), np.mean(ax.projection.y_limits)
    return float(ccrs.PlateCarree().transform_point(*middle, ax.projection)[0])


def _lon_lat_window(ax: GeoAxes) -> tuple[float, float, float, float]:
    """Longitudes and latitudes that enclose the view."""
    x, y = np.meshgrid(*(np.linspace(low, high, 61) for low, high in (ax.get_xlim(), ax.get_ylim())))
    lon, lat = to_lon_lat(ax.projection, x, y)
    lon, lat = lon[np.isfinite(lon + lat)], lat[np.isfinite(lon + lat)]
    (west, east), slack = longitude_range(lon), 0.05 * np.ptp(lat)
    west, east = (-180, 180) if east - west > 300 else (west - slack, east + slack)
    return west, max(lat.min() - slack, -90), east, min(lat.max() + slack, 90)


def _clip_to_window(shapes: Any, window: tuple[float, ...]) -> shapely.Geometry:
    """What lies in a window of longitude and latitude, which may reach past the antimeridian."""
    west, south, east, north = window
    parts = []
    for turn in (-360, 0, 360):
        clipped = shapely.get_parts(shapely.clip_by_rect(shapes, west + turn, south, east + turn, north))
        parts += [translate(part, -turn) if turn else part for part in clipped if not part.is_empty]
    return shapely.GeometryCollection(parts)


def _draw_graticule(ax: GeoAxes, window: tuple[float, ...]) -> None:
    style = {"size": 7, "color": "0.3"}
    lines = ax.gridlines(color="0.45", alpha=0.35, linewidth=0.3, xlabel_style=style, ylabel_style=style)
    lines.x_inline = lines.y_inline = lines.rotate_labels = False
    lines.bottom_labels, lines.left_labels, lines.geo_labels = "x", "y", "y"
    lines.set_zorder(3)
    if window[2] > 180:  # cartopy would space the meridians for the whole globe
        meridians = MaxNLocator(8, steps=[1, 2, 3, 5, 6, 10]).tick_values(window[0], window[2])
        lines.xlocator = FixedLocator(np.unique(wrap_longitude(np.array(meridians))).tolist())


def _draw_land(ax: GeoAxes, window: tuple[float, ...]) -> None:
    west, south, east, north = window
    tolerance = (north - south) / 2500
    land = shapely.get_parts(_clip_to_window(countries().geometry.values, window))
    land = shapely.simplify(land, tolerance, preserve_topology=False)
    land = land[shapely.area(land) > 4 * tolerance**2]
    if not land.size:
        return
    draw(ax, projected(ax, land, LON_LAT), facecolor="#f1f0ec", zorder=0.5, gid="land")
    # The outlines are cut at the antimeridian and at the pole, where there is no coast.
    cuts = shapely.multipolygons([shapely.box(x - 1e-3, -90, x + 1e-3, 90) for x in (-180, 180, 540)])
    edges = shapely.difference(shapely.clip_by_rect(shapely.boundary(land), -720, -89.9, 720, 90), cuts)
    world = is_world(ax)
    colour = "0.3" if world else "0.55"
    draw(ax, projected(ax, edges, LON_LAT), edgecolor=colour, linewidth=0.25, zorder=3, gid="borders")
    if not world:
        coast = coast_segments()
        lon, lat = coast[:, 0].T
        near = ((lon - west) % 360 <= east - west) & (lat >= south) & (lat <= north)
        if near.any():
            lines = shapely.line_merge(shapely.multilinestrings(shapely.linestrings(coast[near])))
            lines = shapely.simplify(shapely.get_parts(lines), tolerance, preserve_topology=False)
            lines = lines[shapely.length(lines) > 4 * tolerance]
            draw(ax, projected(ax, lines, LON_LAT), edgecolor="0.25", linewidth=0.4, zorder=3, gid="coast")
