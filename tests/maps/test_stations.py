"""Station maps: what goes in, what comes out, and what is refused."""

import geopandas as gpd
import numpy as np
import pytest
import rasterio
import rioxarray  # noqa: F401  (registers .rio)
import shapely
import xarray as xr

from windgrid import WindgridError, WindgridWarning
from windgrid.conventions.provenance import read_log
from windgrid.maps.geography.boundary import resolve_boundary
from windgrid.maps.geography.outlines import countries, country_parts, on_land
from windgrid.maps.interpolation.covariates import coast_distance
from windgrid.maps.surface import select_layer, station_table, surface_boundary, surface_crs

COARSE = {"resolution": 20_000}


def test_the_outlines_are_valid_and_of_the_right_size():
    assert countries().is_valid.all()
    # Ireland has 70,273 km² and Northern Ireland 14,130 km², of which the outlines lose some inlets.
    for name, km2 in (("Ireland", 70_273), ("Northern Ireland", 14_130)):
        area = gpd.GeoSeries(country_parts(name), crs=4326).to_crs(2157).area.sum()
        assert area / 1e6 == pytest.approx(km2, rel=0.03)
    # Chukotka on both sides of the antimeridian, the Antarctic plateau, and the Norwegian Sea.
    assert on_land(np.array([179, -179, 60, 0.0]), np.array([67, 67, -88, 67.0])).tolist() == [1, 1, 1, 0]


def test_a_country_keeps_the_parts_near_its_stations():
    dutch = resolve_boundary("the netherlands", np.array([5.0]), np.array([52.0]))
    assert dutch.shape.bounds[0] > 3
    assert dutch.log[0]["count"] >= 3
    french = resolve_boundary("France", np.array([2.0]), np.array([48.0]))
    assert french.holds(np.array([9.0, -53.0]), np.array([42.2, 4.0])).tolist() == [
        True,
        False,
    ]  # Corsica, Guiana


@pytest.mark.parametrize("crs", [None, 4326])
def test_a_country_across_the_antimeridian(values, crs):
    lon, lat = (
        np.array([177.4, 178.4, 179.3, -179.9, -178.8, 178.2]),
        [-17.7, -18.1, -16.5, -16.8, -18.2, -19],
    )
    surface = values(lon, lat, 40 + (lon % 360 - 180)).wind.to_map("Fiji", crs)
    assert surface.sizes["x"] < 500
    np.testing.assert_allclose(
        surface.wind.at([178, -179.95], [-17.8, -16.85]).return_level, [[38, 40.05]], atol=0.05
    )
    assert sum(shapely.area(surface.wind.bands().geometry.values)) == pytest.approx(
        surface_boundary(surface).area
    )


def test_a_boundary_as_file_table_or_geometry(logue, tmp_path):
    box = shapely.box(-9, 52, -7, 54)
    table = gpd.GeoDataFrame(geometry=[box.segmentize(0.01)], crs=4326).to_crs(3035)
    table.to_file(tmp_path / "area.gpkg")
    first, *others = (logue.wind.to_map(b, 2157, 5000) for b in (box, table, tmp_path / "area.gpkg"))
    for other in others:
        np.testing.assert_allclose(other.return_level, first.return_level)


def test_a_surface_survives_netcdf_selection_and_rioxarray(ireland, tmp_path):
    ireland.to_netcdf(tmp_path / "map.nc")
    again = xr.load_dataset(tmp_path / "map.nc").sel(return_period=50)
    assert again.rio.crs.to_epsg() == surface_crs(again).to_epsg() == 2157
    assert surface_boundary(again.return_level).equals(surface_boundary(ireland))
    assert station_table(again).equals(station_table(ireland))
    again.return_level.rio.to_raster(tmp_path / "map.tif")
    with rasterio.open(tmp_path / "map.tif") as raster:
        value = next(raster.sample([(601_000, 701_000)]))[0]
    assert value == again.return_level.sel(x=601_000, y=701_000)
    part = again.isel(x=slice(40, 90), y=slice(100, 150))
    assert part.wind.bands().area.sum() == pytest.approx(surface_boundary(part).area)
    assert len(again.rio.reproject("EPSG:4326").wind.isotachs(1)) == len(again.wind.isotachs(1))


def test_levels_never_fall_and_periods_are_chosen(logue):
    jitter = xr.DataArray(np.random.default_rng(0).uniform(0, 0.6, 16) ** 3, dims="station")
    levels = xr.concat([logue.return_level + jitter, logue.return_level], "return_period")
    ds = logue.drop_vars("return_period").assign(return_level=levels.assign_coords(return_period=[100, 20]))
    surface = ds.wind.to_map(**COARSE)
    assert surface.return_period.values.tolist() == [20, 100]
    assert (surface.return_level.diff("return_period") >= 0).all()
    assert set(surface.wind.isotachs(return_period=100).return_period) == {100}
    for call in (surface.wind.bands, ds.wind.cross_validate):
        with pytest.raises(WindgridError, match="return_period= from: 20, 100"):
            call()


def test_bare_values_are_labelled_aloud_and_units_converted(logue):
    bare = logue.drop_vars(["return_period", "standard_error"])
    with pytest.warns(WindgridWarning, match="50-year"):
        surface = bare.wind.to_map(**COARSE)
    knots = bare.assign(
        return_level=(bare.return_level * 3600 / 1852).assign_attrs(units="kt"), return_period=50
    )
    np.testing.assert_allclose(knots.wind.to_map(**COARSE).return_level, surface.return_level, atol=1e-4)


def test_order_name_and_laziness_of_the_sites_do_not_matter(logue):
    other = logue.isel(station=slice(None, None, -1)).rename(station="location").chunk(location=3)
    first, second = (ds.wind.to_map(**COARSE) for ds in (logue, other))
    np.testing.assert_allclose(second.return_level, first.return_level, atol=1e-4)
    assert station_table(second).station[0] == "2275"


def test_unfitted_stations_are_left_out_aloud(logue):
    ds = logue.assign(
        status=2 * (logue.station == "532"), return_level=logue.return_level.where(logue.station != "518")
    )
    with pytest.warns(WindgridWarning, match=r"532 \(too few years\), 518 \(no return level\)"):
        surface = ds.wind.to_map(**COARSE)
    assert [entry["station"] for entry in read_log(surface)] == ["532", "518"]
    np.testing.assert_allclose(
        surface.return_level, logue.drop_sel(station=["532", "518"]).wind.to_map(**COARSE).return_level
    )


def test_sectors_and_direction_factors(logue):
    factor = xr.DataArray([0.8, 0.85, 0.9, 1.0], {"sector": [0.0, 90, 180, 270]}).broadcast_like(logue.lon)
    level = (factor * logue.return_level).where((factor.sector != 90) | (logue.lat > 55))
    ds = logue.assign(sector_return_level=level, sector_standard_error=0.39 * factor, direction_factor=factor)
    with pytest.warns(WindgridWarning, match="sector 90° is empty"):
        surface = ds.wind.to_map(**COARSE)
    assert surface.sector_return_level.dims == ("return_period", "sector", "y", "x")
    assert surface.sector_return_level.sel(sector=90).isnull().all()
    np.testing.assert_allclose(select_layer(surface, sector=0), 0.8 * select_layer(surface), atol=1e-3)
    np.testing.assert_allclose(select_layer(surface, sector=180, variable="direction_factor"), 0.9)
    assert set(surface.wind.isotachs(sector=270).sector) == {270}
    assert "sector" not in surface.sel(sector=0).wind.isotachs()
    assert surface.wind.bands(sector=270, variable="direction_factor").upper.tolist() == [1]


@pytest.mark.parametrize("method", ["kriging", "thin_plate", "inverse_distance"])
def test_awkward_layouts_give_sound_maps(values, method):
    twins = values([-9, -9, -7, -7, -8.5], [52, 52, 52, 54, 54], [27, 28, 26, 27, 29], 0)
    exact = {} if method == "inverse_distance" else {"smoothing": 0}
    assert station_table(twins.wind.to_map(method=method, **COARSE, **exact)).drawn[0] == pytest.approx(
        27.5, abs=0.01
    )
    with pytest.warns(WindgridWarning, match="in a line"):
        line = values(np.linspace(-10, -6, 6), [53] * 6, [30, 29, 27, 28, 26, 26]).wind.to_map(
            method=method, **COARSE
        )
    assert 25 < line.return_level.min() < line.return_level.max() < 31
    flat = twins.assign(return_level=twins.return_level * 0 + 27).wind.to_map(method=method, **COARSE)
    np.testing.assert_allclose(flat.return_level, 27)
    assert flat.wind.isotachs(1).empty
    assert flat.wind.zones(step=1).design_value.tolist() == [27]


def mixed(ds):
    seconds = xr.where(ds.lon < -8, 600.0, 3600.0)
    level = ds.return_level.assign_attrs(averaging_time="mixed")
    return ds.assign(return_level=level).assign_coords(averaging_time=seconds)


def test_one_averaging_time_among_the_mapped_stations_is_enough(logue):
    surface = mixed(logue).isel(station=logue.lon < -8).wind.to_map(**COARSE)
    assert surface.return_level.attrs["averaging_time"] == "10 min"


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (mixed, {}, r'10 min, 1 h.*standardise\(averaging_time="10min"\)'),
        (lambda ds: ds.isel(station=[0, 1, 2]), {}, "4 or more"),
        (lambda ds: ds.isel(station=0), {}, "One site"),
        (lambda ds: ds.isel(station=np.arange(6000) % 16), {}, "limit is 5,000"),
        (lambda ds: ds.rename(lon="lat", lat="lon"), {}, "swapped"),
        (lambda ds: ds.rename(lon="lat", lat="lon"), {"boundary": "Ireland"}, "swapped"),
        (lambda ds: ds.assign(lat=ds.lat * 1e4), {}, "in degrees"),
        (lambda ds: ds.drop_vars("return_level"), {}, "extremes"),
        (lambda ds: ds.assign(return_level=ds.return_level.where(ds.lat < 55, -999)), {}, "negative"),
        (
            lambda ds: ds.assign(return_level=ds.return_level.where(ds.lat < 55, 999)),
            {},
            "impossibly high at 1575",
        ),
        (lambda ds: ds.assign(return_level=ds.return_level.expand_dims(member=2)), {}, r"isel\(member=0\)"),
        (None, {"boundary": "Irland"}, "Did you mean 'Ireland'"),
        (None, {"boundary": "Japan"}, "far from the sites"),
        (None, {"boundary": ["Ireland", "Japan"]}, "Japan is far"),
        (None, {"boundary": "missing.gpkg"}, "does not exist"),
        (None, {"boundary": gpd.GeoSeries([shapely.box(-9, 52, -7, 54)])}, "no CRS"),
        (None, {"boundary": shapely.box(5e5, 6e5, 7e5, 8e5)}, "no CRS"),
        (None, {"boundary": shapely.Point(-8, 53)}, "no polygon"),
        (None, {"boundary": (-9, 52, -7, 54)}, "shapely.box"),
        (None, {"resolution": 0.05}, "metre.*limit is 25,000,000"),
        (None, {"resolution": 2000, "crs": 4326}, "degree"),
        (None, {"resolution": -1}, "above 0"),
        (None, {"crs": "Irish"}, "not known"),
        (None, {"method": "cubic"}, "thin_plate"),
        (None, {"smoothing_km": 20}, "does not apply to stations"),
        (None, {"method": "inverse_distance", "covariates": "coast"}, "takes no"),
        (None, {"covariates": "height"}, "neither 'coast' nor a file"),
        (None, {"covariates": ["coast", "coast"], **COARSE}, "repeats another"),
    ],
)
def test_refusals(logue, change, options, message):
    with pytest.raises(WindgridError, match=message):
        (change(logue) if change else logue).wind.to_map(**options)


def test_cells_far_from_any_station_are_flagged(logue):
    surface = logue.wind.to_map(resolution=4000, far_km=50)
    # Due south of Roche's Point by 33 km, and in the Irish Sea 80 km from Dublin and Clones.
    assert surface.wind.at([-8.244, -5.7], [51.5, 54.3]).far_from_station.values.tolist() == [0, 1]


def test_a_land_border_is_no_coast():
    lon, lat = np.array([6.9, 4.6, 3.0]), np.array([52.2, 52.4, 52.5])  # Twente, Haarlem, the North Sea.
    named = resolve_boundary("Netherlands", lon, lat)
    for boundary in (None, named, resolve_boundary(named.shape, lon, lat)):
        twente, haarlem, sea = coast_distance(lon, lat, boundary)
        assert twente > 60
        assert 2 < haarlem < 8
        assert sea == 0


def hills(lon, lat):
    return 25 + 2 * np.sin(4 * lon) * np.cos(5 * lat)


@pytest.mark.parametrize("kind", ["fit", "surface", "file"])
def test_stations_calibrate_a_grid(logue, gridded, tmp_path, kind):
    model = gridded(np.arange(-11.5, -4.5, 0.02), np.arange(50.5, 56.5, 0.02), hills)
    if kind != "fit":
        model = model.wind.to_map(crs=3035, resolution=2000)
    if kind == "file":
        model.return_level.rio.to_raster(tmp_path / "model.tif")
        model = tmp_path / "model.tif"
    ds = logue.assign(return_level=1.2 * hills(logue.lon, logue.lat) - 1, standard_error=0.1)
    surface = ds.wind.to_map("Ireland", resolution=2000, covariates=model)
    lon, lat = np.array([-9.3, -8.1, -7.1]), np.array([52.2, 53.9, 52.4])
    np.testing.assert_allclose(
        surface.wind.at(lon, lat).return_level[0], 1.2 * hills(lon, lat) - 1, atol=0.05
    )


def test_a_covariate_must_cover_the_stations(logue, gridded):
    model = gridded(np.arange(-11.5, -4.5, 0.1), np.arange(50.5, 55, 0.1), hills)
    with pytest.raises(WindgridError, match="'era5' has no value at stations 1575"):
        logue.wind.cross_validate(covariates={"era5": model})


def test_one_set_of_levels_is_not_copied_to_several_periods(logue):
    with pytest.raises(WindgridError, match="does not run along"):
        logue.assign_coords(return_period=[50, 500]).wind.to_map(**COARSE)
