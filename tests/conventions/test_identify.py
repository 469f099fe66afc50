import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import xarray as xr

import windgrid as wg
from windgrid import WindgridError, WindgridWarning
from windgrid.conventions.compass import direction_of
from windgrid.conventions.identify import as_dataset, identify, tidy
from windgrid.conventions.seasons import season_months, select_season

HOURS = pd.date_range("2001-01-01", periods=6, freq="h")


def series(time=HOURS, **variables):
    """Each variable is a value, or a value and its attributes."""
    pairs = {name: v if isinstance(v, tuple) else (v, {}) for name, v in variables.items()}
    data = {n: ("time", np.zeros(len(time)) + v, {"units": "m s-1"} | a) for n, (v, a) in pairs.items()}
    return xr.Dataset(data, {"time": time})


@pytest.mark.parametrize(
    ("names", "chosen", "height"),
    [
        ("u100 v100 u10 v10", "u10 v10", 10),
        ("vas uas", "uas vas", 10),
        ("U50M V50M U2M V2M U10M V10M U850 V850", "U10M V10M", 10),
        ("u850 v850 u100 v100", "u100 v100", 100),
        ("u850 v850", "u850 v850", None),
        ("U10 V10", "U10 V10", 10),
        ("sfcWind uas vas", "sfcWind", 10),
        ("sfcWind sfcWindmax", "sfcWindmax", 10),
        ("i10fg si10", "si10", 10),
        ("fg10", "fg10", 10),
        ("wind", "wind", None),
    ],
)
def test_the_wind_nearest_ten_metres_is_chosen_and_recorded(names, chosen, height):
    attrs = identify(series(**dict.fromkeys(names.split(), 1))).attrs
    assert (attrs["variable"], attrs.get("height")) == (chosen, height)


def test_standard_names_decide_and_unknown_names_can_be_asked_for():
    ds = series(a=(1, {"standard_name": "wind_speed"}), u=(1, {"standard_name": "sea_water_x_velocity"}), b=2)
    assert identify(ds).attrs["variable"] == "a"
    assert identify(ds, "b").fields["speed"][0] == 2
    assert identify(series(u10=1, v10=1, u100=2, v100=2), "v100").attrs["variable"] == "u100 v100"


@pytest.mark.parametrize(
    ("ds", "variable", "message"),
    [
        (series(u10=1, v100=1), "u10", "u and v files together"),
        (series(v10=1), None, "u and v files together"),
        (series(t2m=1), None, "variable="),
        (series(speed=1), "gust", "No 'gust'"),
        (series(speed=1, direction=1), "direction", "not a wind speed"),
        (series(speed=(1, {"units": ""})), None, "units="),
    ],
)
def test_refusals_name_the_remedy(ds, variable, message):
    with pytest.raises(WindgridError, match=message):
        identify(ds, variable)


@pytest.mark.parametrize(
    ("name", "attrs", "expected"),
    [
        ("sfcWind", {"cell_methods": "area: time: mean"}, ("speed", "24 h", "time: mean")),
        ("sfcWindmax", {}, ("speed", "unknown", "time: maximum")),
        ("si10", {"cell_methods": "time: point"}, ("speed", "unknown", None)),
        ("fg10", {"GRIB_stepType": "max"}, ("gust", "3 s", "time: maximum")),
        (
            "speed",
            {"averaging_time": "10 min", "cell_methods": "time: mean"},
            ("speed", "10 min", "time: mean"),
        ),
    ],
)
def test_the_quantity_is_described_truthfully(name, attrs, expected):
    found = identify(series(pd.date_range("2001", periods=5), **{name: (1, attrs)})).attrs
    assert (found["quantity"], found["averaging_time"], found.get("cell_methods")) == expected


def test_a_speed_that_inherited_the_attributes_of_u_is_never_paired_with_v():
    east, north = {"standard_name": "eastward_wind"}, {"standard_name": "northward_wind"}
    ds = series(size=(5, east | {"height": 10}), uas=(3, east), vas=(4, north))
    assert identify(ds).attrs["variable"] == "uas vas"
    assert identify(ds.rename(size="ws"), "ws").attrs["variable"] == "ws"
    with pytest.raises(WindgridError, match="name it 'speed'"):
        identify(ds, "size")


def test_companions_belong_to_their_variable():
    ds = series(speed=(10, {"units": "kt"}), gust=9, pressure=(30, {"units": "furlong"}))
    ds["gust_observed"] = ds.gust > 0
    assert set(identify(ds).fields) == {"speed"}
    gust = identify(ds, "gust")
    assert set(gust.fields) == {"speed", "observed", "mean"}
    assert gust.fields["mean"].values[0] * gust.factor == pytest.approx(5.144, abs=1e-3)
    assert identify(series(si10=1, msl=(1e5, {"units": "Pa"}))).pressure_factor == 0.01


@pytest.mark.parametrize("lazy", [False, True])
def test_directions_are_where_the_wind_comes_from(lazy, no_compute):
    towards = series(ws=5, wd=([90, 270, 0, 990, np.nan, 10], {"standard_name": "wind_to_direction"}))
    westerly = series(i10fg=9, u10=5, v10=0, u100=0, v100=5)
    with no_compute():
        first, second = (
            identify(ds.chunk() if lazy else ds, v) for ds, v in [(towards, None), (westerly, "gust")]
        )
    np.testing.assert_array_equal(first.fields["direction"], [270, 90, 180, np.nan, np.nan, 190])
    np.testing.assert_array_equal(second.fields["direction"], 270)


@pytest.mark.parametrize(("heights", "expected"), [([12, 12], 12), ([12, 10], None), ([12, np.nan], None)])
def test_a_network_has_a_height_only_if_all_stations_share_it(heights, expected):
    ds = series(speed=1).expand_dims(station=["a", "b"]).assign_coords(height=("station", heights))
    assert tidy(ds) is ds
    assert identify(ds).attrs.get("height") == expected


def test_maxima_and_fits_are_left_alone():
    maxima = xr.Dataset({"speed": ("year", np.ones(6))}, {"time": ("year", HOURS), "number": 0})
    fit = xr.Dataset({"return_level": 30.0}, {"step": 1})
    assert tidy(maxima) is maxima
    assert tidy(fit) is fit


@pytest.mark.parametrize("name", ["valid_time", "t", "Time", "date"])
@pytest.mark.parametrize("calendar", ["standard", "360_day"])
def test_the_time_axis_is_found_under_any_name(name, calendar):
    time = xr.date_range("2001", periods=4, calendar=calendar)
    ds = series(time, si10=np.arange(4)).assign_coords(number=0, expver=("time", ["0001"] * 4))
    xr.testing.assert_equal(
        tidy(ds.isel(time=[2, 0, 3, 1]).rename(time=name)), series(time, si10=np.arange(4))
    )


def test_forecast_steps_become_one_axis_and_padding_is_filled(no_compute):
    starts, steps = HOURS[[0, 2]], pd.to_timedelta([1, 2, 3], "h")
    values = [[1, 2, np.nan], [3, 4, 5]]
    ds = xr.Dataset({"fg10": (("time", "step"), values)}, {"time": starts, "step": steps})
    ds = ds.chunk().assign_coords(valid_time=ds.time + ds.step)
    with no_compute(), pytest.warns(WindgridWarning, match="1 repeated"):
        flat = tidy(ds)
    assert flat.fg10.to_series().to_dict() == dict(zip(HOURS[1:], [1, 2, 3, 4, 5], strict=True))
    assert tidy(ds.isel(time=1)).indexes["time"].equals(HOURS[3:])


def test_raw_packed_values_are_unpacked(tmp_path):
    packing = {"dtype": "int16", "scale_factor": 0.01, "add_offset": 20, "_FillValue": -32767}
    series(si10=[1, 2, 3, 4, 5, np.nan]).to_netcdf(tmp_path / "a.nc", encoding={"si10": packing})
    with xr.open_dataset(tmp_path / "a.nc", decode_cf=False) as raw:
        speed = tidy(raw).si10
        np.testing.assert_allclose(speed, [1, 2, 3, 4, 5, np.nan])
    assert not {"scale_factor", "dtype"} & set(speed.encoding)


LAMBERT = pyproj.CRS("+proj=lcc +lat_1=30 +lat_2=60 +lat_0=45 +lon_0=170 +R=6370000")
ROTATED = pyproj.CRS.from_cf(
    {
        "grid_mapping_name": "rotated_latitude_longitude",
        "grid_north_pole_latitude": 39.25,
        "grid_north_pole_longitude": -162.0,
    }
)


def westerly_on(crs, extent):
    """A true westerly in a grid's own components, found by projecting a short step to the east."""
    x, y = np.linspace(-extent, extent, 41), np.linspace(extent / 2, -extent / 2, 5)
    transform = pyproj.Transformer.from_crs(crs.source_crs, crs, always_xy=True).transform
    east, north = np.meshgrid(x, y)
    lon, lat = transform(east, north, direction="INVERSE")
    u, v = np.subtract(transform(lon + 1e-5, lat), (east, north))
    if crs.is_geographic:
        u *= np.cos(np.radians(north))
    u, v = (u, v) / np.hypot(u, v)
    winds = {n: (("time", "y", "x"), c[None], {"units": "m/s"}) for n, c in [("U10", u), ("V10", v)]}
    coords = {"time": HOURS[:1], "x": x, "y": y, "lon": (("y", "x"), lon), "lat": (("y", "x"), lat)}
    return xr.Dataset(winds, coords)


def true_direction(ds):
    fields = identify(tidy(ds)).fields
    return direction_of(fields["u"].values[0], fields["v"].values[0]) + np.asarray(fields.get("rotation", 0))


@pytest.mark.parametrize(("crs", "extent"), [(LAMBERT, 2e6), (ROTATED, 25)])
@pytest.mark.parametrize("told_by", ["mapping", "mapping alone", "grib", "wrf", "wrf angles", "nothing"])
def test_grid_relative_winds_are_turned_to_true_north(crs, extent, told_by):
    ds = westerly_on(crs, extent)
    if told_by.startswith("mapping"):
        ds["crs"] = ((), 0, crs.to_cf())
        ds.U10.attrs["standard_name"] = "x_wind"
        ds = ds.drop_vars(["lon", "lat"]) if told_by == "mapping alone" else ds
    elif told_by == "grib":
        ds.U10.attrs |= {"GRIB_uvRelativeToGrid": 1, "standard_name": "eastward_wind"}
    elif told_by == "wrf":
        ds.attrs["MAP_PROJ"] = 1
    elif told_by == "wrf angles":
        # WRF's own rule, u cos α − v sin α = 1 and v cos α + u sin α = 0, solved for α.
        ds = ds.assign(COSALPHA=ds.U10.drop_attrs(), SINALPHA=-ds.V10.drop_attrs()).drop_vars(["lon", "lat"])
    if told_by == "nothing":
        with pytest.warns(WindgridWarning, match="taken to follow the grid"):
            direction = true_direction(ds)
    else:
        direction = true_direction(ds)
    np.testing.assert_allclose(direction, 270, atol=0.3)


def test_eastward_wind_on_a_rotated_grid_is_true_already():
    ds = westerly_on(ROTATED, 25).assign(crs=((), 0, ROTATED.to_cf()))
    ds.U10.attrs["standard_name"] = "eastward_wind"
    assert "rotation" not in identify(tidy(ds)).fields
    assert np.ptp(true_direction(ds)) > 45


def test_seasons_keep_their_months_in_order():
    ds = series(xr.date_range("2001", periods=720, calendar="360_day"), speed=1)
    winter = select_season(ds, "ondjfm")
    assert (winter.sizes["time"], winter.attrs["season_months"]) == (360, [10, 11, 12, 1, 2, 3])
    assert select_season(winter, [2, 3, 4]).attrs["season_months"] == [2, 3]
    assert season_months(range(1, 13)) == list(range(1, 13))


@pytest.mark.parametrize("season", ["J", "winter", "", [0, 1], [], 13, [1.5]])
def test_an_unclear_season_is_refused(season):
    with pytest.raises(WindgridError, match="'DJF'"):
        season_months(season)


def test_a_westerly_on_a_rotated_grid_is_fitted_and_exported_in_the_west(tmp_path):
    grid = westerly_on(ROTATED, 25).isel(time=0, drop=True)
    time = pd.date_range("2001", "2007", freq="12h")
    speed = xr.DataArray(np.random.default_rng(1).weibull(2, len(time)) * 8, {"time": time})
    winds = (speed * grid).astype("float32").assign(pole=((), 0, ROTATED.to_cf()))
    for name, standard_name in (("U10", "grid_eastward_wind"), ("V10", "grid_northward_wind")):
        winds[name].attrs = {"units": "m/s", "standard_name": standard_name}
    winds.to_netcdf(tmp_path / "a.nc")
    fit = wg.open_grid(tmp_path / "a.nc").wind.extremes(sectors=12, confidence=None)
    with rasterio.open(fit.wind.export(tmp_path / "a.tif")) as image:
        bands = dict(zip(image.descriptions, image.read(), strict=True))
    expected = speed.assign_attrs(units="m/s").wind.extremes(confidence=None).return_level.item()
    west = bands["sector_return_level_50y_270deg"]
    np.testing.assert_array_equal(np.isnan(west), np.isnan(bands["return_level_50y"]))
    np.testing.assert_allclose(west[np.isfinite(west)], expected, rtol=1e-5)
    assert np.isnan(bands["sector_return_level_50y_300deg"]).all()


@pytest.mark.parametrize(
    ("names", "quantity"),
    [
        (["10m_u_component_of_wind", "10m_v_component_of_wind"], "speed"),
        (["UGRD_10maboveground", "VGRD_10maboveground"], "speed"),
        (["instantaneous_10m_wind_gust"], "gust"),
        (["wind_gusts_10m"], "gust"),
    ],
)
def test_long_names_of_cloud_copies_and_wgrib2(names, quantity):
    wind = identify(xr.Dataset({name: ("x", [3.0], {"units": "m/s"}) for name in names}))
    assert [wind.attrs[key] for key in ("variable", "quantity", "height")] == [" ".join(names), quantity, 10]


def test_a_lone_array_that_is_called_a_gust_is_not_labelled_a_mean():
    array = xr.DataArray([30.0], dims="x", name="daily_gust_kt", attrs={"units": "kt"})
    assert identify(as_dataset(array)).attrs["quantity"] == "gust"


def test_times_with_a_zone_become_utc():
    time = pd.date_range("2020-01-01", periods=2, freq="h", tz="Asia/Tokyo")
    ds = tidy(xr.Dataset({"speed": ("time", [1.0, 2.0])}, {"time": time}))
    assert ds.indexes["time"][0] == pd.Timestamp("2019-12-31 15:00")


@pytest.mark.parametrize("lazy", [False, True])
def test_a_repeated_stamp_does_not_hide_the_peak_of_a_record(lazy):
    columns = {"speed": [5.0, 30, 7, np.nan, 8], "direction": [90.0, 270, 10, np.nan, 20]}
    time = pd.to_datetime(["2020-01-01"] * 3 + ["2020-01-02"] * 2)
    ds = xr.Dataset({name: ("time", x, {"units": "1"}) for name, x in columns.items()}, {"time": time})
    with pytest.warns(WindgridWarning, match="keeping the highest speed"):
        merged = tidy(ds.chunk() if lazy else ds)
    assert (merged.speed.values.tolist(), merged.direction.values.tolist()) == ([30, 8], [270, 20])
    assert merged.speed.attrs == ds.speed.attrs
