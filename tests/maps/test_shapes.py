"""Isotachs, bands, zones and the surfaces made from a surface."""

import geopandas as gpd
import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import RegularGridInterpolator

from windgrid import WindgridError, WindgridWarning
from windgrid.maps.surface import station_table, surface_boundary


def assert_tiles(table, boundary):
    shapes = table.geometry.values
    assert shapely.is_valid(shapes).all()
    assert shapely.area(shapes).sum() == pytest.approx(boundary.area, rel=1e-6)
    assert shapely.union_all(shapes).symmetric_difference(boundary).area < 1e-6 * boundary.area


def levels_in(surface, shape, crs, count=200):
    points = gpd.GeoSeries([shape], crs=crs).sample_points(count, rng=0).to_crs(4326).get_coordinates()
    return surface.wind.at(points.x, points.y).return_level.values


def test_isotachs_lie_on_their_level(ireland):
    layer = ireland.return_level[0]
    read = RegularGridInterpolator((layer.y.values, layer.x.values), layer.values, bounds_error=False)
    lines = ireland.wind.isotachs(1)
    assert lines.level.tolist() == [27, 28, 29, 30]
    assert lines.within(surface_boundary(ireland).buffer(0.01)).all()
    for level, line in zip(lines.level, lines.geometry, strict=True):
        assert np.nanmax(np.abs(read(shapely.get_coordinates(line)[:, ::-1]) - level)) < 1e-3


@pytest.mark.parametrize("options", [{}, {"interval": 0.25}, {"levels": [28, 27]}, {"levels": [5]}])
def test_bands_tile_the_boundary_and_hold_their_values(ireland, options):
    bands = ireland.wind.bands(**options)
    assert_tiles(bands, surface_boundary(ireland))
    for band in bands.itertuples():
        levels = levels_in(ireland, band.geometry, bands.crs, 30)
        assert band.lower - 0.01 <= levels.min() <= levels.max() <= band.upper + 0.01


@settings(max_examples=12)
@given(seed=st.integers(0, 10_000), whole=st.booleans())
def test_rough_maps_with_holes_and_islands_are_tiled(gridded, seed, whole):
    rng = np.random.default_rng(seed)
    # Whole numbers put cells, and plateaus, exactly on the levels.
    fit = gridded(
        np.arange(8), np.arange(8), lambda lon, _: rng.normal(25, 1.5, lon.shape).round(0 if whole else 6)
    )
    boundary = (shapely.Point(3, 3).buffer(2.6) - shapely.Point(3, 3).buffer(0.7)) | shapely.box(
        6.1, 6.1, 6.2, 6.2
    )
    surface = fit.wind.to_map(boundary, 4326, 0.2)
    bands, zones = surface.wind.bands(1), surface.wind.zones(step=1, min_area=4000)
    assert_tiles(bands, boundary)
    assert_tiles(zones, boundary)
    areas = np.sort(zones.explode().to_crs(6933).area / 1e6)
    assert areas[1] > 0.98 * 4000  # Only the island is smaller.
    for zone in zones.itertuples():
        above = bands[bands.upper > zone.design_value].geometry.values
        assert shapely.area(shapely.intersection(above, zone.geometry)).sum() < 1e-6


def test_zones_change_only_slivers(ireland):
    bands, zones = ireland.wind.bands(1), ireland.wind.zones(step=1)
    assert_tiles(zones, surface_boundary(ireland))
    assert zones.zone.tolist() == [1, 2, 3, 4, 5]
    np.testing.assert_allclose(zones.area, bands.area, atol=0.02 * bands.area.sum())
    np.testing.assert_allclose(ireland.wind.zones(step=1, min_area=0).area, bands.area, rtol=1e-6)


def test_districts_on_a_plane(gridded):
    surface = gridded(np.arange(11), np.arange(-5, 6), lambda lon, _: 20.0 + lon).wind.to_map(resolution=0.5)
    shapes = [shapely.box(1, 0, 3.2, 1), shapely.box(5.01, 0, 5.02, 0.01), shapely.box(40, 0, 41, 1), None]
    districts = gpd.GeoDataFrame({"name": list("abcd")}, geometry=shapes, crs=4326).to_crs(3857)
    with pytest.warns(WindgridWarning, match="rows 2, 3"):
        table = surface.wind.zones(districts, step=0.5)
    assert table.crs == districts.crs
    np.testing.assert_allclose(table.value, [23.2, 25.02, np.nan, np.nan])
    np.testing.assert_allclose(table.design_value, [23.5, 25.5, np.nan, np.nan])
    np.testing.assert_allclose(table.coverage, [1, 1, 0, 0])
    np.testing.assert_allclose(
        surface.wind.zones(districts[:2], statistic="mean").value, [22.1, 25.015], atol=0.02
    )
    np.testing.assert_allclose(
        surface.wind.zones(districts[:2], statistic=0.9).value, [22.98, 25.02], atol=0.03
    )


def test_a_point_outside_gets_nan_and_a_warning(ireland):
    with pytest.warns(WindgridWarning, match="1 of 2 points"):
        found = ireland.wind.at([-8, -5], [53, 53])
    assert found.return_level.notnull().values.tolist() == [[True, False]]
    assert found.return_level.attrs["units"] == "m s-1"


def test_upper_bound_and_velocity_pressure(ireland):
    bound = ireland.wind.upper_bound(0.95)
    np.testing.assert_allclose(
        bound.return_level, ireland.return_level + 1.64485 * ireland.standard_error, atol=1e-4
    )
    assert bound.return_level.attrs["upper_bound"] == 0.95
    assert "upper_bound" not in ireland.return_level.attrs
    pressure = bound.wind.velocity_pressure()
    np.testing.assert_allclose(pressure.return_level, 0.625 * bound.return_level**2)
    assert pressure.return_level.attrs["units"] == pressure.standard_error.attrs["units"] == "Pa"
    birr = station_table(pressure).iloc[1]
    assert birr.estimated == pytest.approx(455.625)
    assert birr.drawn == pytest.approx(pressure.wind.at(birr.lon, birr.lat).return_level.item(), abs=0.1)
    assert_tiles(pressure.wind.bands(), surface_boundary(ireland))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda wind: wind.isotachs(1, levels=[27]), "not both"),
        (lambda wind: wind.isotachs(1e-6), "limit"),
        (lambda wind: wind.isotachs(return_period=100), "from: 50"),
        (lambda wind: wind.bands(sector=270), "no sectors"),
        (lambda wind: wind.bands(variable="gust"), "standard_error"),
        (lambda wind: wind.at(600_000, 700_000), "in degrees"),
        (lambda wind: wind.at([1, 2], [1, 2, 3]), "one length"),
        (lambda wind: wind.zones(statistic="mean"), "needs polygons"),
        (lambda wind: wind.zones(shapely.box(-9, 52, -8, 53), statistic=90), "quantile"),
        (lambda wind: wind.zones(shapely.box(9, 52, 10, 53)), "None of the polygons"),
        (lambda wind: wind.upper_bound(95), "0.95"),
        (lambda wind: wind.upper_bound().wind.upper_bound(), "already"),
        (lambda wind: wind.velocity_pressure().wind.velocity_pressure(), "in Pa"),
        (lambda wind: wind.velocity_pressure(1225), "kg/m³"),
        (lambda wind: wind.to_map(), "already a surface"),
    ],
)
def test_refusals(ireland, call, message):
    with pytest.raises(WindgridError, match=message):
        call(ireland.wind)


def test_a_fit_is_not_a_surface(logue):
    with pytest.raises(WindgridError, match="to_map"):
        logue.wind.isotachs()


def test_a_period_cannot_be_chosen_once_its_label_is_dropped(ireland):
    with pytest.raises(WindgridError, match="do not say which period"):
        ireland.sel(return_period=50, drop=True).wind.zones(return_period=500)


def test_stations_that_share_an_id_keep_their_own_upper_bounds(logue):
    alike = logue.assign_coords(station=["a"] * logue.sizes["station"])
    tables = [station_table(ds.wind.to_map(resolution=20_000).wind.upper_bound()) for ds in (logue, alike)]
    np.testing.assert_allclose(tables[0].drawn, tables[1].drawn)
