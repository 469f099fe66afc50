"""Lazy and loaded records give the same numbers, warnings and refusals."""

import zlib

import dask
import numpy as np
import pytest
import xarray as xr

import windgrid as wg
from tests.pinned.cases import stations


def test_any_chunks_and_order_give_the_loaded_fit(way, fit_of, told, no_compute):
    rng = np.random.default_rng(zlib.crc32(str(way).encode()))
    chunks = {"time": int(rng.integers(3000, 20_000)), "station": int(rng.integers(2, 7))}
    ds = stations().transpose(*rng.permutation(["time", "station"])).chunk(chunks)
    ds = ds.assign_coords(stations().coords)
    with told() as lazily:
        with no_compute():
            fit = ds.wind.extremes([10, 50], **{"resamples": 30} | way)
            other_periods = fit.wind.return_levels(700)
        fit = fit.compute()
    with told() as loaded:
        expected = stations().wind.extremes([10, 50], **{"resamples": 30} | way)
    xr.testing.assert_identical(fit, expected)
    assert set(lazily) == set(loaded)
    with told():
        xr.testing.assert_allclose(other_periods.compute(), expected.wind.return_levels(700))


def test_fits_computed_together_keep_their_own_settings(told):
    ways = [
        {},
        {"confidence": 0.9},
        {"confidence": 0.9 + 1e-9},
        {"power": 2},
        {"estimator": "moments"},
        {"method": "ximis"},
        {"method": "ximis", "separation": "3D"},
    ]
    ds = stations().chunk(station=3).assign_coords(stations().coords)
    with told():
        together = dask.compute(*(ds.wind.extremes(50, **way) for way in ways))
        for fit, way in zip(together, ways, strict=True):
            xr.testing.assert_identical(fit, stations().wind.extremes(50, **way))


def daily_at_one_station(ds):
    return ds.where((ds.time.dt.hour == 0) | (ds.station != "c"))


def great_storm_in_a_thin_year(ds):
    ds = ds.sel(time=slice(None, "2001-02")).copy(deep=True)
    ds["speed"][-5, 2] = 45
    return ds


def signed(ds):
    return ds.assign(direction=ds.direction - 180)


FAULTS = {
    "signed directions, maxima": (signed, lambda wind: wind.extremes(sectors=4), "% 360"),
    "signed directions, storms": (signed, lambda wind: wind.extremes(method="pot", sectors=4), "% 360"),
    "signed directions, table": (signed, lambda wind: wind.annual_maxima(), "% 360"),
    "signed directions, Weibull": (signed, lambda wind: wind.weibull(4), "% 360"),
    "a daily station, sectors": (
        daily_at_one_station,
        lambda wind: wind.extremes(sectors=4),
        "masks the weaker",
    ),
    "a daily station, lulls": (
        daily_at_one_station,
        lambda wind: wind.storms(separation="lulls"),
        "too coarse",
    ),
    "a lost maximum": (great_storm_in_a_thin_year, lambda wind: wind.extremes(), "At station c, the highest"),
    "a vane that fails in gales": (
        lambda ds: ds.assign(direction=ds.direction.where((ds.speed < 15) | (ds.station != "d"))),
        lambda wind: wind.extremes(sectors=4),
        "At station d, more than 5%",
    ),
    "directions in tens": (
        lambda ds: ds.assign(direction=ds.direction.round(-1)),
        lambda wind: wind.weibull(16),
        "steps of 10°",
    ),
    "no spread": (
        lambda ds: ds.assign(speed=ds.speed * 0 + 7),
        lambda wind: wind.extremes(),
        "No site could be",
    ),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_in_the_values_is_told_alike(fault, told):
    spoil, call, message = FAULTS[fault]
    ds = spoil(stations()[["speed", "direction"]])
    with told() as loaded:
        call(ds.wind)
    with told() as lazily:
        call(ds.chunk(time=7001).wind).compute()
    assert any(message in text for text in loaded)
    assert set(lazily) == set(loaded)


def test_missing_value_codes_are_not_taken_for_signed_directions(told):
    ds = stations()[["speed", "direction"]].copy(deep=True)
    ds["direction"][:3, 2] = [-1, -9, -99]
    with told() as said:
        ds.chunk(time=7001).wind.extremes(sectors=4).compute()
    assert said == []


@pytest.mark.parametrize("road", ["loaded", "chunked", "xarray", "open_grid"])
def test_time_bounds_give_the_averaging_time(road, tmp_path, no_compute):
    """Simulated 10-minute means, kept every six hours: the step alone would call them 6-hour means."""
    time = xr.date_range("1990", "2009-12-31 18:00", freq="6h")
    speed = 8 * np.random.default_rng(0).weibull(2, (time.size, 2, 2))
    ds = xr.Dataset(
        {
            "sfcWind": (("time", "lat", "lon"), speed, {"units": "m s-1", "cell_methods": "time: mean"}),
            "time_bnds": (("time", "bnds"), np.stack([time - np.timedelta64(10, "m"), time], axis=1)),
        },
        {"time": ("time", time, {"bounds": "time_bnds"}), "lat": [50.0, 51.0], "lon": [0.0, 1.0]},
    )
    path = tmp_path / "simulated.nc"
    ds.to_netcdf(path, encoding={"time": {"units": "minutes since 1990-01-01"}})
    records = {
        "loaded": lambda: ds,
        "chunked": lambda: ds.chunk(time=5000),
        "xarray": lambda: xr.open_dataset(path, chunks={"time": 5000}),
        "open_grid": lambda: wg.open_grid(path),
    }[road]()
    with no_compute():
        fit = records.wind.extremes(50)
    assert fit.return_level.attrs["averaging_time"] == "10 min"
