import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import windgrid as wg
from windgrid.conventions.identify import identify, tidy
from windgrid.readers.grids import chunking


def simulated(days=90, start="2001-01-01", calendar="standard", seed=0):
    """Daily u and v on a coarse global grid, laid out as ERA5 is."""
    time = xr.date_range(start, periods=days, calendar=calendar)
    coords = {"time": time, "latitude": np.arange(60.0, -61, -30), "longitude": np.arange(0.0, 360, 10)}
    values = np.random.default_rng(seed).normal(0, 6, (3, days, 5, 36)).astype("float32")
    names = ("u10", "v10", "t2m")
    return xr.Dataset(
        {n: (list(coords), v, {"units": "m s**-1"}) for n, v in zip(names, values, strict=True)}, coords
    )


@pytest.fixture(scope="module")
def monthly(tmp_path_factory):
    folder = tmp_path_factory.mktemp("monthly")
    for month, part in simulated().groupby("time.month"):
        for name in ("u10", "v10"):
            part[[name, "t2m"]].rename(time="valid_time").to_netcdf(folder / f"{name}_{12 - month}.nc")
    return folder


@pytest.mark.parametrize(
    ("pattern", "variable", "height", "averaging_time", "sizes"),
    [
        ("MERRA*", "U10M V10M", 10, "1 h", (71, 7, 5)),
        ("daily_surface*", "sfcWindmax", 10, "unknown", (5, 1461)),
        ("era5_newcds*", "u10 v10", 10, "unknown", (30, 61, 73)),
        ("era5_old*", "u100 v100", 100, "unknown", (22, 9, 9)),
        ("fp_lothar*", "max_wind_gust", 10, "unknown", (1, 88, 113)),
        ("sfcWind_ANT*", "sfcWind", 10, "24 h", (3652, 1, 2)),
        ("?a_test.nc", "ua va", None, "24 h", (20, 8, 20, 20)),
        ("*.grib", "u10 v10", 10, "unknown", (1, 9, 18)),
    ],
)
def test_real_layouts(data, no_compute, pattern, variable, height, averaging_time, sizes):
    paths = sorted((data / "grids" / "layouts").glob(pattern))
    with no_compute():
        ours = identify(tidy(wg.open_grid(paths)))
    assert ours.attrs["variable"] == variable
    assert (ours.attrs.get("height"), ours.attrs["averaging_time"]) == (height, averaging_time)
    assert ours.template.shape == sizes
    options = {"indexpath": ""} if "grib" in pattern else {"data_vars": "all", "compat": "no_conflicts"}
    theirs = identify(tidy(xr.open_mfdataset(paths, chunks=-1, **options)))
    assert theirs.attrs == ours.attrs
    np.testing.assert_array_equal(ours.template.values.ravel(), theirs.template.values.ravel())


def test_both_halves_of_expver_are_used(data):
    path = data / "grids" / "layouts" / "era5_old_expver_2020_2021.nc"
    halves = xr.load_dataset(path).u100
    assert halves.isnull().any(["time", "latitude", "longitude"]).all()
    np.testing.assert_array_equal(wg.open_grid(path).u100, halves.max("expver"))


def test_a_moving_nest_opens_but_is_not_analysed(data):
    path = data / "grids" / "layouts" / "wrf_mercator_sample.nc"
    with pytest.warns(wg.WindgridWarning, match=r"wrf_mercator_sample.nc.*moving nest"):
        nest = wg.open_grid(path)
    raw = xr.open_dataset(path)
    for name in ("U10", "V10", "XLAT", "XLONG"):
        np.testing.assert_array_equal(nest[name], raw[name])
    assert {"XLAT", "XLONG"} <= set(nest.coords)
    for call in (nest.wind.extremes, nest.wind.storms, lambda: wg.open_grid(path, region=(-95, 20, -85, 30))):
        with pytest.raises(wg.WindgridError, match="moving nest"):
            call()


def test_a_fixed_wrf_domain_is_read(data, tmp_path):
    path = data / "grids" / "layouts" / "wrf_mercator_sample.nc"
    raw = xr.open_dataset(path)[["U", "V", "U10", "V10", "PSFC", "Times"]]
    fixed = raw.assign_coords({n: raw[n].copy(data=raw[n].values[[0] * 4]) for n in ("XLAT", "XLONG")})
    fixed.to_netcdf(tmp_path / "wrfout_d01")
    for ds in (wg.open_grid(tmp_path), tidy(fixed), tidy(fixed.drop_vars("Times"))):
        wind = identify(ds)
        assert wind.attrs["variable"] == "U10 V10"
        assert ds.XLAT.dims == ("south_north", "west_east")
        assert ds.indexes["time"][1] == pd.Timestamp("2005-08-28 15:00")
        assert abs(wind.fields["rotation"]).max() < 0.05  # Mercator's north is true


def test_grib_forecasts_at_two_heights(tmp_path):
    eccodes = pytest.importorskip("eccodes")
    with (tmp_path / "run.grib2").open("wb") as file:
        for hour, step, name in [
            (h, s, n) for h in (0, 12) for s in (6, 12) for n in ("10u", "10v", "100u", "100v")
        ]:
            message = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib2")
            for key, value in {
                "shortName": name,
                "dataDate": 20010101,
                "dataTime": hour * 100,
                "step": step,
            }.items():
                eccodes.codes_set(message, key, value)
            eccodes.codes_set_values(
                message, np.full(eccodes.codes_get_size(message, "values"), hour + step + len(name))
            )
            eccodes.codes_write(message, file)
            eccodes.codes_release(message)
    ds = wg.open_grid(tmp_path)
    assert ds.indexes["time"].equals(pd.date_range("2001-01-01 06:00", periods=4, freq="6h"))
    assert identify(ds).template[:, 0, 0].values.tolist() == [9, 15, 21, 27]
    assert identify(ds, "u100").template[:, 0, 0].values.tolist() == [10, 16, 22, 28]
    assert os.listdir(tmp_path) == ["run.grib2"]


def test_files_split_by_month_and_variable_make_one_record(monthly):
    ds = wg.open_grid(monthly / "*.nc")
    xr.testing.assert_equal(ds, simulated()[["u10", "v10"]])
    assert ds.chunks["time"] == (31, 28, 31)
    assert str(monthly) not in repr(ds.attrs)


@pytest.mark.parametrize(
    ("region", "longitudes"),
    [
        ((170, -30, -170, 30), [170, 180, 190]),
        ((-20, -30, 10, 30), [-20, -10, 0, 10]),
        ((340, -30, 10, 30), [-20, -10, 0, 10]),
        ((-180, -30, 180, 30), list(range(-180, 180, 10))),
    ],
)
@pytest.mark.parametrize("centred", [False, True])
def test_a_region_has_no_seam(tmp_path, region, longitudes, centred):
    whole = simulated(3)
    stored = whole.assign_coords(longitude=(whole.longitude + 180) % 360 - 180).sortby("longitude")
    (stored if centred else whole).to_netcdf(tmp_path / "a.nc")
    ds = wg.open_grid(tmp_path / "a.nc", region=region)
    assert ds.longitude.values.tolist() == longitudes
    expected = whole.u10.sel(longitude=np.mod(longitudes, 360), latitude=[30, 0, -30])
    np.testing.assert_array_equal(ds.u10, expected)


def test_a_region_of_a_curvilinear_grid_and_of_points(data, tmp_path):
    grid = simulated(2).rename(latitude="y", longitude="x")
    grid = grid.assign_coords(lon=(grid.x + grid.y / 3 + 180) % 360 - 180, lat=grid.y + 0 * grid.x)
    grid.to_netcdf(tmp_path / "a.nc")
    ds = wg.open_grid(tmp_path, region=(175, 0, -175, 30))
    xr.testing.assert_equal(ds.u10, grid.u10.sel(y=[30, 0], x=[170, 180]))
    cities = wg.open_grid(data / "grids/layouts/daily_surface*", region=(-80, 40, -60, 50))
    assert cities.location.values.tolist() == ["Halifax", "Montréal"]


@pytest.mark.parametrize(("calendar", "days"), [("standard", 91), ("noleap", 90), ("360_day", 90)])
def test_period_and_season_in_any_calendar(tmp_path, calendar, days):
    whole = simulated(900, "2003-01-01", calendar)
    whole.to_zarr(tmp_path / "a.zarr", consolidated=False)
    ds = wg.open_grid(tmp_path / "a.zarr", period=(2004, 2004), season="DJF")
    assert (ds.sizes["time"], ds.attrs["season_months"]) == (days, [12, 1, 2])
    xr.testing.assert_equal(ds.v10, whole.v10.sel(time=ds.time))


def test_overlapping_files_with_different_packing(tmp_path):
    whole = simulated(20)
    for name, rows, scale in [("a", slice(0, 12), 0.001), ("b", slice(8, 20), 0.002)]:
        packing = {"dtype": "int16", "scale_factor": scale, "add_offset": 500 * scale, "_FillValue": -32767}
        whole.isel(time=rows).to_netcdf(tmp_path / f"{name}.nc", encoding=dict.fromkeys(whole, packing))
    with pytest.warns(wg.WindgridWarning, match="4 repeated"):
        ds = wg.open_grid(tmp_path)
    xr.testing.assert_allclose(ds.u10, whole.u10, atol=0.0011)
    assert ds.u10.encoding == {}
    assert "repeated" in ds.attrs["log"]


def test_a_file_for_each_member_gives_a_dimension(tmp_path):
    for seed in (1, 2):
        simulated(3, seed=seed).assign_attrs(variant_label=f"r{seed}").to_netcdf(tmp_path / f"{seed}.nc")
    np.testing.assert_array_equal(wg.open_grid(tmp_path).u10.sel(member="r2"), simulated(3, seed=2).u10)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda ds: ds.assign_coords(longitude=ds.longitude + 1), "coordinate 'longitude'"),
        (lambda ds: ds.isel(latitude=slice(None, None, -1)), "coordinate 'latitude'"),
        (lambda ds: ds.isel(latitude=[0]), "dimensions"),
        (lambda ds: ds.assign(u10=ds.u10.assign_attrs(units="kt")), "unit"),
        (lambda ds: ds.convert_calendar("noleap"), "calendar"),
    ],
)
def test_files_that_do_not_belong_together_are_named(tmp_path, change, message):
    simulated(3).to_netcdf(tmp_path / "a.nc")
    change(simulated(3, "2002-01-01")).to_netcdf(tmp_path / "b.nc")
    with pytest.raises(wg.WindgridError, match=f"a.nc and b.nc.*{message}"):
        wg.open_grid(tmp_path)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"region": (0, 70, 10, 80)}, "No cell lies"),
        ({"region": (0, 10, 20)}, "west, south, east, north"),
        ({"period": (1950, 1960)}, "no time within"),
        ({"period": ("soon", "later")}, "not made of dates"),
        ({"chunks": {"level": 3}}, "chunks="),
        ({"variable": "breeze"}, "No 'breeze'"),
    ],
)
def test_bad_selections(monthly, options, message):
    with pytest.raises(wg.WindgridError, match=message):
        wg.open_grid(monthly, **options)


def test_bad_files(tmp_path):
    (tmp_path / "cut.nc").write_bytes(b"\x89HDF\r\n")
    simulated(2)[["t2m"]].to_netcdf(tmp_path / "warm.nc")
    for name, message in [
        ("cut.nc", "cut.nc cannot be read"),
        ("warm.nc", "No wind"),
        ("*.grib", "Check the path"),
    ]:
        with pytest.raises(wg.WindgridError, match=message):
            wg.open_grid(tmp_path / name)
    assert list(wg.open_grid(tmp_path / "warm.nc", variable="t2m")) == ["t2m"]


def test_the_fingerprint_follows_files_and_selection_but_not_the_process(monthly):
    def marks(**options):
        ds = wg.open_grid(monthly, **options)
        return f"{ds.attrs['source_fingerprint']} {ds.u10.data.name}".split()

    script = f"import windgrid as wg; d = wg.open_grid({str(monthly)!r})\n"
    script += "print(d.source_fingerprint, d.u10.data.name)"
    before = marks()
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == before
    assert not set(marks(season="JF")) & set(before)
    os.utime(monthly / "u10_9.nc", (1, 1))
    assert not set(marks()) & set(before)


def lengths_for(shape, stored):
    hours = {"time": pd.date_range("2001", periods=shape[0], freq="h")}
    array = xr.DataArray(np.broadcast_to(np.float32(0), shape), hours, ("time", "y", "x"))
    wanted = {dim: np.arange(size) for dim, size in array.sizes.items()}
    array.encoding = {"preferred_chunks": dict(zip(array.dims, stored, strict=True))}
    return np.minimum(list(chunking.chunk_lengths(array, wanted, {}).values()), shape)


def test_a_global_month_is_cut_into_tiles_where_storage_allows():
    assert lengths_for((744, 721, 1440), (124, 121, 240)).tolist() == [744, 121, 240]
    assert lengths_for((744, 721, 1440), (1, 721, 1440)).tolist() == [24, 721, 1440]  # whole days


@given(st.lists(st.tuples(st.integers(1, 3000), st.integers(1, 200)), min_size=3, max_size=3))
def test_chunks_hold_whole_stored_chunks_within_the_budget(pairs):
    shape, stored = np.array(pairs).T
    lengths = lengths_for(tuple(shape), np.minimum(stored, shape))
    assert lengths.prod() * 4 <= chunking.CHUNK_BYTES
    assert ((lengths % stored == 0) | (lengths == shape)).all()


def test_the_wind_sets_the_time_axis(tmp_path):
    whole = simulated(10)
    whole[["u10"]].isel(time=slice(0, 8)).to_netcdf(tmp_path / "u.nc")
    whole[["v10"]].isel(time=slice(0, 6)).to_netcdf(tmp_path / "v.nc")
    whole[["t2m"]].rename(t2m="msl").to_netcdf(tmp_path / "p.nc")
    with pytest.warns(wg.WindgridWarning, match="8 time steps, v10 has 6"):
        ds = wg.open_grid(tmp_path)
    assert ds.v10[:, 0, 0].notnull().values.tolist() == [True] * 6 + [False] * 2


def test_forecasts_in_netcdf_are_laid_along_one_axis(tmp_path):
    whole = simulated(6)
    runs = whole.rename(time="valid_time").coarsen(valid_time=3).construct(valid_time=("time", "step"))
    runs.to_netcdf(tmp_path / "a.nc")
    xr.testing.assert_equal(wg.open_grid(tmp_path, period=("2001-01-02", None)).u10, whole.u10[1:])


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
def test_a_fit_depends_on_neither_chunks_nor_dead_cells(tmp_path, calendar, no_compute):
    whole = simulated(2200, calendar=calendar).isel(longitude=slice(4))
    speed = np.hypot(whole.u10, whole.v10).rename("speed").assign_attrs(units="m/s")
    expected = speed.wind.extremes(confidence=None).return_level
    speed[:, 0, 0], speed[:, 0, 1] = np.nan, 5
    speed.to_dataset(name="wind").expand_dims(number=[0, 1]).to_netcdf(tmp_path / "a.nc")
    for chunks in (None, {"time": 200, "latitude": 3}):
        with no_compute():
            fit = wg.open_grid(tmp_path, chunks=chunks).wind.extremes(confidence=None)
        fit = fit.sel(number=1).compute()
        assert np.flatnonzero(fit.status).tolist() == [0, 1]
        np.testing.assert_allclose(
            fit.return_level.values.ravel()[2:], expected.values.ravel()[2:], rtol=1e-6
        )
