"""ERA5's archives go in unaided, and are cut into sound chunks. All data is simulated in their layouts."""

import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr

import windgrid as wg
from tests.loopback import serving
from tests.simulated_archives import GLOBE, axes, components, every, write_cds
from windgrid.readers.grids import archives, chunking
from windgrid.readers.text import sources

WINDS = components(every("h", 1)[: 24 * 59 + 7], (3, 4))


def zipped(path, files, method):
    with zipfile.ZipFile(path, "w", method) as archive:
        for name, file in files.items():
            archive.write(file, name)


@pytest.mark.parametrize("method", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED])
def test_large_zips_of_the_climate_data_store(tmp_path, monkeypatch, method):
    monkeypatch.setattr(archives, "IN_PLACE_FROM_BYTES", 0)
    monkeypatch.setattr(sources, "RATIO_FROM_BYTES", 1000)
    monkeypatch.setattr(sources, "MAX_BYTES", 2000)
    paths = write_cds(tmp_path / "plain", every("h", 1)[: 24 * 59], (6, 8))
    for path in paths:
        gust = xr.load_dataset(path)[["u10"]].rename(u10="fg10")
        abs(gust).to_netcdf(
            tmp_path / "gust", format="NETCDF3_64BIT", encoding={"valid_time": {"dtype": "f8"}}
        )
        files = {
            "data_stream-oper_stepType-instant.nc": path,
            "data_stream-oper_stepType-max.nc": tmp_path / "gust",
        }
        zipped(tmp_path / path.with_suffix(".zip").name, files, method)
    before = set(Path(archives._scratch().name).rglob("*/*"))
    records = wg.open_grid(tmp_path / "*.zip")
    xr.testing.assert_equal(records[["u10", "v10"]], wg.open_grid(paths))
    np.testing.assert_array_equal(records.fg10, abs(records.u10))
    unpacked = set(Path(archives._scratch().name).rglob("*/*")) - before
    assert len(unpacked) == (0 if method == zipfile.ZIP_STORED else 4)


def test_a_zip_that_is_read_in_place_must_still_pass_its_checksum(tmp_path, monkeypatch):
    monkeypatch.setattr(archives, "IN_PLACE_FROM_BYTES", 0)
    WINDS.to_netcdf(tmp_path / "a.nc")
    zipped(path := tmp_path / "a.zip", {"a.nc": tmp_path / "a.nc"}, zipfile.ZIP_STORED)
    content = path.read_bytes()
    path.write_bytes(content[:50_000] + bytes(100) + content[50_100:])
    with pytest.raises(wg.WindgridError, match=r"a\.zip cannot be unpacked.*CRC"):
        wg.open_grid(path)


def ncar_file(path, name, array, long_name, chunks):
    time = array.dims[0]
    attrs = {"units": "m s**-1", "long_name": long_name, "short_name": name[4:].lower()}
    ds = array.assign_attrs(attrs).to_dataset(name=name)
    ds["utc_date"] = (
        time,
        ds.indexes[time].strftime("%Y%m%d%H").astype("int32"),
        {"units": "Gregorian_year month day hour"},
    )
    packing = {"zlib": True, "complevel": 1, "chunksizes": chunks, "_FillValue": 9.999e20}
    ds.to_netcdf(
        path, encoding={name: packing, time: {"units": "hours since 1900-01-01"}}, unlimited_dims=[time]
    )


def test_ncar_s_analyses_and_forecasts_on_a_disk_and_in_a_bucket(tmp_path):
    for month in ("2001-01", "2001-02"):
        (folder := tmp_path / "e5.oper.an.sfc" / month.replace("-", "")).mkdir(parents=True)
        for letter in "UV":
            wind = WINDS[f"{letter.lower()}10"].sel(time=month)
            name = f"e5.oper.an.sfc.128_165_10{letter.lower()}.ll025sc.{month}.nc"
            ncar_file(folder / name, f"VAR_10{letter}", wind, f"10 metre {letter} wind component", (27, 2, 3))
    gust = abs(WINDS.u10[7:])
    starts = pd.date_range("2001-01-01 06:00", periods=gust.sizes["time"] // 12, freq="12h")
    hours = xr.Variable("forecast_hour", np.arange(1, 13, dtype="int32"), {"units": "hours"})
    coords = {"forecast_initial_time": starts, "forecast_hour": hours, **axes((3, 4))}
    forecasts = xr.DataArray(gust.values.reshape(-1, 12, 3, 4), coords, list(coords))
    (folder := tmp_path / "e5.oper.fc.sfc.minmax").mkdir()
    for half in range(0, len(starts), 30):
        words = "10 metre wind gust since previous post-processing"
        ncar_file(folder / f"{half:03}.nc", "VAR_10FG", forecasts[half : half + 30], words, (1, 12, 3, 4))

    with serving(tmp_path) as server:
        for root, options in ((tmp_path, None), server.address("s3", "")):
            root = str(root).rstrip("/")
            analyses = wg.open_grid(f"{root}/e5.oper.an.sfc/2001*/*_10[uv].*.nc", storage_options=options)
            np.testing.assert_array_equal(analyses.VAR_10V, WINDS.v10[: 24 * 59])
            gusts = wg.open_grid(f"{root}/e5.oper.fc.sfc.minmax", storage_options=options)
            xr.testing.assert_equal(gusts.VAR_10FG.rename("u10"), gust)
            assert {
                "quantity": "gust",
                "averaging_time": "3 s",
                "height": 10,
            }.items() <= gusts.VAR_10FG.attrs.items()
            assert analyses.VAR_10U.attrs["height"] == 10
        gusts = wg.open_grid(
            f"{root}/e5.oper.fc.sfc.minmax", period=("2001-01-09", "2001-02-03"), storage_options=options
        )
        server.log.clear()
        gusts.compute()
        assert gusts.wind.log()["count"].sum() == sum(size for _, size in server.log)


def arco_without_chunks(store):
    """The shapes of Google's store, with winds at the surface and on 37 levels."""
    coords = {"time": every("h", 1), "level": np.arange(37), **axes(GLOBE)}
    xr.Dataset(coords=coords).to_zarr(store, zarr_format=2, mode="w")
    for name in (
        "u_component_of_wind",
        "v_component_of_wind",
        "10m_u_component_of_wind",
        "10m_v_component_of_wind",
    ):
        dims = [dim for dim in coords if dim != "level" or not name.startswith("10m")]
        shape = [len(coords[dim]) for dim in dims]
        attrs = {"units": "m s**-1", "_ARRAY_DIMENSIONS": dims}
        group = zarr.open_group(store, zarr_format=2)
        group.create_array(name, shape=shape, chunks=(1, *shape[1:]), dtype="f4", attributes=attrs)
    zarr.consolidate_metadata(store)
    return store


def test_winds_aloft_do_not_cut_the_surface_winds_into_single_hours(tmp_path):
    store = arco_without_chunks(tmp_path / "arco.zarr")
    globe = wg.open_grid(store)
    assert set(globe.chunks["time"]) == {24}
    assert (
        np.prod(globe["u_component_of_wind"].data.chunksize) * 4 <= chunking.MOST_HELD * chunking.CHUNK_BYTES
    )
    # A small region still decodes whole fields, so its chunks must not run to years.
    assert max(wg.open_grid(store, region=(-11, 51, -5, 56)).chunks["time"]) == 120
