"""Remote stores and files, from servers that these tests start on loopback. All data is simulated."""

import logging
import os
import pickle
import re
import shutil
import threading
import traceback
import warnings
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr
import zarr
from hypothesis import given
from hypothesis import strategies as st

import windgrid as wg
from tests.loopback import NO_DISCOVERY, Answer, serving
from tests.simulated_archives import components, every
from windgrid.conventions.errors import ReadError
from windgrid.readers.grids import volume
from windgrid.readers.grids.direct import hdf5_file
from windgrid.readers.grids.remote import fetching
from windgrid.readers.grids.remote.addresses import public_address
from windgrid.readers.grids.remote.concurrency import abandon_requests

pytestmark = pytest.mark.filterwarnings("ignore::zarr.errors.ZarrUserWarning", "ignore:.*sampled fewer")

WINDS = components(every("D", 6), (8, 12))
CHUNKS = (365, 4, 4)
SECRET = "s3cr3t-t0ken"
STORES = ("v2.zarr", "v3.zarr", "sharded.zarr", "listed2.zarr", "listed3.zarr")
FILES = ("zlib.nc", "classic.nc", "checked.nc", "years/*.nc", "years")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("served")

    def each(**options):
        return dict.fromkeys(WINDS, options)

    with warnings.catch_warnings(action="ignore"):
        for version in (2, 3):
            for name, consolidated in (("v", True), ("listed", False)):
                options = {
                    "zarr_format": version,
                    "consolidated": consolidated,
                    "encoding": each(chunks=CHUNKS),
                }
                WINDS.to_zarr(folder / f"{name}{version}.zarr", **options)
        WINDS.to_zarr(folder / "sharded.zarr", encoding=each(chunks=CHUNKS, shards=(730, 8, 8)))
    WINDS.to_netcdf(folder / "zlib.nc", encoding=each(zlib=True, chunksizes=CHUNKS))
    WINDS.to_netcdf(folder / "checked.nc", encoding=each(fletcher32=True, chunksizes=CHUNKS))
    WINDS.to_netcdf(folder / "classic.nc", format="NETCDF3_64BIT")
    (folder / "years").mkdir()
    for year, part in WINDS.groupby("time.year"):
        part.to_netcdf(folder / f"years/{year}.nc", encoding=each(zlib=True), unlimited_dims=[])
    return folder


@pytest.fixture
def server(folder, monkeypatch):
    for name, value in NO_DISCOVERY.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setattr(fetching, "WAITS", (0.001,) * len(fetching.WAITS))
    with serving(folder) as server:
        yield server


def opened(server, key, scheme="http", **selection):
    url, options = server.address(scheme, key)
    return wg.open_grid(url, storage_options=options, **selection)


def is_chunk(request):
    return bool(re.search(r"[uv]10/(c/)?\d", request.key))


def assert_winds(records, expected=WINDS):
    xr.testing.assert_equal(records[["u10", "v10"]].compute(), expected)


@pytest.mark.parametrize("scheme", ["http", "s3", "gs"])
@pytest.mark.parametrize("key", [*STORES, *FILES])
def test_every_kind_of_address_and_archive(server, scheme, key):
    assert_winds(opened(server, key, scheme))


def test_a_remote_fit_is_the_local_one_even_in_another_process(server, folder):
    local = wg.open_grid(folder / "v2.zarr").wind.extremes().compute()
    for key in ("v2.zarr", "zlib.nc"):
        xr.testing.assert_equal(
            pickle.loads(pickle.dumps(opened(server, key))).wind.extremes().compute(), local
        )


def test_real_files_of_every_layout_by_range_requests(data, monkeypatch):
    monkeypatch.setattr(hdf5_file, "MOST_ROUNDS", 2)  # so that some are read while waiting
    paths = [path for path in (data / "grids/layouts").glob("*.nc*") if "lothar" not in path.name]
    with serving(data / "grids/layouts") as server, warnings.catch_warnings(action="ignore"):
        for path in paths:
            ours, local = opened(server, path.name).compute(), wg.open_grid(path).compute()
            for variable in (*ours.variables.values(), *local.variables.values()):
                variable.attrs.pop("windgrid_origin", None)  # which says whether there is a log
            xr.testing.assert_identical(ours.drop_attrs(deep=False), local.drop_attrs(deep=False))
    assert len(paths) >= 10


@pytest.mark.parametrize("key", ["v2.zarr", "zlib.nc"])
def test_only_the_chunks_of_the_region_and_period_are_fetched_and_their_bytes_are_foretold(server, key):
    records = opened(server, key, region=(-14, 59.4, -13.4, 60), period=(2002, 2003))
    assert not any(is_chunk(request) for request, _ in server.log)
    assert sum(size for _, size in server.log) < 10**5
    server.log.clear()
    assert_winds(
        records, WINDS.sel(time=slice("2002", "2003"), latitude=slice(60, 59.4), longitude=slice(-14, -13.4))
    )
    assert len(server.log) == 4  # two years of one tile, in u and in v
    log, sent = records.wind.log(), sum(size for _, size in server.log)
    assert log["action"].tolist() == ["to_fetch"] * 2
    if key == "zlib.nc":
        assert log["count"].sum() == sent
    else:
        assert sent < log["count"].sum() == 4 * np.prod(CHUNKS) * 4


def test_tiles_smaller_than_stored_chunks_count_twice_and_a_large_fetch_is_warned_of(server, monkeypatch):
    monkeypatch.setattr(volume, "WARNED_FROM_BYTES", 10**5)
    with pytest.warns(wg.WindgridWarning, match=r"fetch up to 1\.\d+ MB for '[uv]10', of which 841 kB"):
        records = opened(server, "zlib.nc", chunks={"latitude": 2})
    server.log.clear()
    records.compute()
    assert records.wind.log()["count"].sum() == sum(size for _, size in server.log)


def test_many_chunks_are_asked_for_at_a_time(server):
    records = opened(server, "v2.zarr")
    server.delay = 0.3
    records.u10.compute(scheduler="synchronous")
    assert server.most_waiting > 20


def test_small_files_are_fetched_together_unless_chunks_are_given(server):
    records = opened(server, "years/*.nc")
    server.delay, server.most_waiting = 0.3, 0
    records.u10.compute(scheduler="synchronous")
    assert server.most_waiting == 6
    server.delay = 0
    for rows in (400, slice(300, 1200, 7), [2000, 3, 365]):
        assert_winds(records.isel(time=rows, longitude=2), WINDS.isel(time=rows, longitude=2))
    assert len(opened(server, "years/*.nc", chunks={"time": -1}).chunks["time"]) == 6


def shortened(answer):
    return answer._replace(body=answer.body[: len(answer.body) // 2])


FAULTS = {
    "500": lambda answer: Answer(500),
    "503": lambda answer: Answer(503, headers=(("Retry-After", "0"),)),
    "429": lambda answer: Answer(429),
    "hang-up": lambda answer: None,
    "broken off": lambda answer: shortened(answer)._replace(promised=len(answer.body)),
    "short": shortened,
    "empty": lambda answer: answer._replace(body=b""),
    "no content": lambda answer: Answer(204),
    "a page": lambda answer: Answer(200, b"<html>Please sign in</html>"),
}


@pytest.mark.parametrize("fault", [*FAULTS, "404"])
@pytest.mark.parametrize("key", ["v2.zarr", "sharded.zarr", "listed2.zarr", "zlib.nc", "classic.nc"])
def test_a_fault_in_the_first_answer_to_every_request_changes_nothing(server, key, fault):
    asked, spoil = Counter(), FAULTS.get(fault, lambda answer: Answer(404))

    def at_first(request, answer):
        asked[request[:3]] += 1
        listing = request.key.endswith("/")
        return spoil(answer) if asked[request[:3]] == 1 and answer.status < 300 and not listing else answer

    server.fault = at_first
    with warnings.catch_warnings(action="error", category=wg.WindgridWarning):
        assert_winds(opened(server, key))


@pytest.mark.parametrize("scheme", ["s3", "gs"])
@pytest.mark.parametrize("key", ["v2.zarr", "zlib.nc"])
def test_a_bucket_s_short_replies_and_passing_absences(server, scheme, key):
    records, asked = opened(server, key, scheme), Counter()

    def twice(request, answer):
        asked[request[:3]] += 1
        return {1: Answer(404, b"<Error><Code>NoSuchKey</Code></Error>"), 2: shortened(answer)}.get(
            asked[request[:3]], answer
        )

    server.fault = twice
    assert_winds(records)


@pytest.mark.parametrize("fault", [*FAULTS, "403"])
@pytest.mark.parametrize("key", ["v2.zarr", "sharded.zarr", "zlib.nc", "classic.nc", "checked.nc"])
def test_a_lasting_fault_is_an_error_that_names_the_file(server, key, fault):
    records, spoil = opened(server, key, period=2001), FAULTS.get(fault, lambda answer: Answer(403))
    server.fault = lambda request, answer: spoil(answer)
    with pytest.raises(ReadError, match=f"{server.url}/bucket/{key}"):
        records.u10[:, 0, 0].compute()


@pytest.mark.parametrize("scheme", ["http", "s3", "gs"])
def test_refused_access_is_never_an_absent_chunk(server, scheme):
    records = opened(server, "v2.zarr", scheme)
    server.fault = lambda request, answer: Answer(403, b"<Error><Code>AccessDenied</Code></Error>")
    for work in (records.compute, lambda: opened(server, "v2.zarr", scheme)):
        with pytest.raises(ReadError, match=r"v2\.zarr.*access was refused.*storage_options="):
            work()


def test_a_bucket_that_refuses_what_it_lacks(server):
    server.fault = lambda request, answer: Answer(403) if answer.status == 404 else answer
    for key in ("v2.zarr", "v3.zarr"):
        assert_winds(opened(server, key))


def test_absent_chunks_are_warned_of_and_never_calm(server):
    server.fault = lambda request, answer: Answer(404) if request.key.endswith("u10/0.0.0") else answer
    with pytest.warns(wg.WindgridWarning, match="'u10' are absent from .*v2.zarr, and count as missing"):
        assert opened(server, "v2.zarr").u10.isnull().sum() == np.prod(CHUNKS)
    WINDS.to_zarr(server.folder / "zeros.zarr", encoding={"u10": {"chunks": CHUNKS, "fill_value": 0.0}})
    server.fault = lambda request, answer: Answer(404) if request.key.endswith("u10/c/0/0/0") else answer
    with pytest.raises(ReadError, match=r"absent from .*zeros\.zarr, and would pass for real values of 0"):
        opened(server, "zeros.zarr").compute()
    server.fault = lambda request, answer: Answer(404) if "time/c" in request.key else answer
    with pytest.raises(ReadError, match="'time' are absent"):
        opened(server, "v3.zarr")


@pytest.mark.parametrize("scheme", ["http", "s3", "gs"])
def test_a_store_that_vanishes_is_not_a_store_of_absent_chunks(server, scheme):
    records = opened(server, "v2.zarr", scheme)
    server.fault = lambda request, answer: Answer(404, b"<Error><Code>NoSuchKey</Code></Error>")
    with pytest.raises(ReadError, match=r"v2\.zarr/\.zmetadata could not be read"):
        records.u10[0, 0].compute()


def test_packed_winds_with_no_unit_are_never_calm_and_an_axis_may_start_at_its_fill_value(server):
    speed = abs(WINDS.u10[:3]).drop_attrs().to_dataset(name="speed")
    packing = {"dtype": "i2", "scale_factor": 0.01, "chunks": (1, 8, 12)}
    with warnings.catch_warnings(action="ignore"):
        speed.to_zarr(server.folder / "steps.zarr", encoding={"speed": packing, "time": {"chunks": 1}})
    assert not (server.folder / "steps.zarr/time/c/0").exists()
    xr.testing.assert_allclose(opened(server, "steps.zarr").speed, speed.speed, atol=0.01)
    (server.folder / "steps.zarr/speed/c/1/0/0").unlink()
    with pytest.raises(ReadError, match="would pass for real values"):
        opened(server, "steps.zarr").compute()


@pytest.mark.parametrize("name", ["file", "key"])
def test_addresses_that_differ_only_in_their_query_are_different_files(server, name):
    for year in (2001, 2002):
        WINDS.sel(time=str(year)).to_netcdf(server.folder / f"plain{year}.nc", format="NETCDF3_64BIT")

    def by_query(request, answer):
        content = (server.folder / f"plain{request.query[-4:]}.nc").read_bytes()
        start, last = map(int, request.range[6:].split("-"))
        return Answer(
            206, content[start : last + 1], (("Content-Range", f"bytes {start}-{last}/{len(content)}"),)
        )

    server.fault = by_query
    urls = [f"{server.url}/bucket/get.nc?{name}={year}" for year in (2001, 2002)]
    assert_winds(wg.open_grid(urls, chunks={"time": -1}), WINDS.sel(time=slice("2001", "2002")))


def test_nothing_drops_out_of_a_folder_or_a_pattern_in_silence(server, folder):
    for year in (2001, 2002):
        (folder / f"tree/{year}").mkdir(parents=True)
        shutil.copy(folder / f"years/{year}.nc", folder / f"tree/{year}")
    (folder / "tree/2001/2003.zip").touch()
    with pytest.warns(wg.WindgridWarning, match=r"Not read.*2003\.zip"):
        opened(server, "tree/2001")
    server.fault = lambda request, answer: (
        Answer(200, b"Back soon") if request.key == "tree/2002/" else answer
    )
    with pytest.warns(wg.WindgridWarning, match=r"2002 \(which lists no \*\.nc\)"):
        opened(server, "tree/*/*.nc")
    server.fault = lambda request, answer: Answer(404) if request.key.endswith("v10/.zarray") else answer
    with pytest.warns(wg.WindgridWarning, match=r"listed2\.zarr/v10"):
        opened(server, "listed2.zarr")


@pytest.mark.parametrize("scheme", ["http", "s3", "gs"])
def test_a_file_or_a_store_that_is_written_again_is_noticed(server, folder, scheme):
    records, store = opened(server, "classic.nc", scheme), opened(server, "v2.zarr", scheme)
    for path in (folder / "classic.nc", *folder.glob("v2.zarr/*/.zarray")):
        os.utime(path)
    with pytest.raises(ReadError, match="changed since it was opened"):
        records.compute()
    for key, before in (("classic.nc", records), ("v2.zarr", store)):
        assert opened(server, key, scheme).attrs["source_fingerprint"] != before.attrs["source_fingerprint"]


def test_an_interrupt_frees_the_threads_that_wait_for_a_silent_server(server):
    records, asked, over = opened(server, "v2.zarr"), threading.Event(), threading.Event()
    server.fault = lambda request, answer: (asked.set(), over.wait(60), None)[-1]
    with ThreadPoolExecutor() as threads:
        reading = threads.submit(records.u10[0, 0, 0].compute)
        assert asked.wait(60)
        abandon_requests()
        try:
            assert reading.exception(60)
        finally:
            over.set()


def test_a_remote_store_s_variables_come_in_one_order_whatever_the_process(server):
    WINDS.assign(dict.fromkeys(("gust", "si10", "msl", "u100", "v100"), WINDS.u10[:, 0, 0])).to_zarr(
        server.folder / "many.zarr", zarr_format=2
    )
    names = list(opened(server, "many.zarr"))
    assert len(names) > 5
    assert names == sorted(names)


def test_a_secret_is_not_repeated_after_a_slip(server):
    url = f"http://me:{SECRET}@127.0.0.1/a.nc?sig={SECRET}"
    for work in (
        lambda: wg.open_grid(Path(url)),
        lambda: wg.open_grid(f" {url}"),
        lambda: wg.read_stations(url),
        lambda: wg.open_grid(server.url, storage_options={"headers": SECRET}),
    ):
        with pytest.raises(wg.WindgridError, match=r"a\.nc|'headers'") as failure:
            work()
        assert SECRET not in str(failure.value)


def test_ranges_that_are_ignored_or_shifted(server, folder):
    content = (folder / "classic.nc").read_bytes()
    records = opened(server, "classic.nc")

    def shifted(request, answer):
        size = len(answer.body)
        return Answer(206, content[:size], (("Content-Range", f"bytes 0-{size - 1}/{len(content)}"),))

    server.fault = shifted
    with pytest.raises(ReadError, match="another range"):
        records.compute()
    server.fault = lambda request, answer: Answer(200, content)
    with pytest.raises(ReadError, match=r"classic\.nc.*does not answer range requests"):
        opened(server, "classic.nc")


@pytest.mark.parametrize("key", ["zlib.nc", "classic.nc"])
def test_a_file_that_the_server_holds_cut_off(server, folder, key):
    (folder / f"cut-{key}").write_bytes((folder / key).read_bytes()[:-5000])
    with pytest.raises(ReadError, match=f"cut-{key}"):
        opened(server, f"cut-{key}").compute()


def test_what_cannot_be_opened_says_why(server, folder):
    (folder / "a.grib").write_bytes(b"GRIB" + bytes(100))
    (folder / "notes.nc").write_text("no winds here")
    for key, message in {
        "absent.zarr": "No Zarr store or NetCDF file was found at .*absent.zarr",
        "absent.nc": "No Zarr store or NetCDF file was found",
        "years/19*.nc": "Nothing was found at",
        "a.grib": "Download it first",
        "notes.nc": "notes.nc cannot be read as NetCDF",
    }.items():
        with pytest.raises(ReadError, match=message):
            opened(server, key)
    server.fault = lambda request, answer: Answer(404) if request.key.endswith("/") else answer
    with pytest.raises(ReadError, match="no consolidated metadata"):
        opened(server, "listed2.zarr")
    with pytest.raises(ReadError, match="https://, s3:// or gs://"):
        wg.open_grid("ftp://127.0.0.1/a.nc")
    with pytest.raises(wg.WindgridError, match="must be a dict"):
        wg.open_grid(server.url, storage_options=SECRET)
    with pytest.warns(wg.WindgridWarning, match="was not used"):
        wg.open_grid(folder / "zlib.nc", storage_options={"anon": True})


def test_a_growing_archive_keeps_its_identity_and_its_files_join_local_ones(server, folder):
    store = shutil.copytree(folder / "v2.zarr", folder / "live.zarr")
    runs = []
    for last in ("2005-03-01", "2005-03-02"):
        zarr.open_group(store).attrs.update(valid_time_start="2001-01-01", valid_time_stop=last)
        zarr.consolidate_metadata(store)
        runs.append(opened(server, "live.zarr", period=(2001, 2004)))
    assert runs[0].attrs == runs[1].attrs
    assert runs[0].u10.data.name == runs[1].u10.data.name
    both = [server.address("http", "years/2001.nc")[0], folder / "years/2002.nc"]
    assert_winds(wg.open_grid(both), WINDS.sel(time=slice("2001", "2002")))


def test_a_time_axis_in_many_small_chunks(server, folder):
    with netCDF4.Dataset(folder / "grown.nc", "w") as file:
        file.createDimension("time", None)
        file.createVariable("time", "f8", "time", chunksizes=(1,)).units = "days since 2001-01-01"
        file.createVariable("speed", "f4", "time", chunksizes=(50,)).units = "m/s"
        file["time"][:], file["speed"][:250] = np.arange(300), np.arange(250) / 10
    with warnings.catch_warnings(action="ignore"):
        xr.testing.assert_equal(opened(server, "grown.nc"), wg.open_grid(folder / "grown.nc"))


@pytest.mark.parametrize("key", ["v2.zarr", "zlib.nc", "years/*.nc"])
@pytest.mark.parametrize("where", ["password", "query", "header"])
def test_a_secret_reaches_the_server_and_nothing_else(server, tmp_path, caplog, key, where):
    url, options = server.address("http", key)
    url = {"password": url.replace("//", f"//me:{SECRET}@"), "query": f"{url}?sig={SECRET}"}.get(where, url)
    options = {"headers": {"Authorization": f"Bearer {SECRET}"}} if where == "header" else None

    def guarded(request, answer):
        return answer if SECRET in request.query or "Authorization" in request.headers else Answer(401)

    server.fault = guarded
    with caplog.at_level(logging.DEBUG):
        records = wg.open_grid(url, storage_options=options)
        fit = records.wind.extremes()
        fit.wind.export(tmp_path / "fit.zarr")
        shown = [repr(records), str(records.attrs), str(fit.attrs), str(dict(fit.__dask_graph__()))]
        shown += [str((v.attrs, v.encoding)) for v in records.variables.values()]
        for answer in (Answer(500, url.encode()), Answer(302, headers=(("Location", url),)), None):
            server.fault = lambda request, _, answer=answer: answer
            for work in (records.u10[0, 0].compute, lambda: wg.open_grid(url, storage_options=options)):
                with pytest.raises(ReadError) as failure:
                    work()
                shown += [*traceback.format_exception(failure.value), repr(failure.value.__context__)]
    shown += [path.read_text("latin-1") for path in tmp_path.rglob("*") if path.is_file()]
    assert not [text for text in (*shown, caplog.text) if SECRET in text]


@given(
    st.text("ab/@:?#%+= ", max_size=8), st.sampled_from(["https://{}@h/a.zarr", "https://h/a.zarr?sig={}"])
)
def test_no_password_or_query_is_left_in_an_address(noise, form):
    assert SECRET not in public_address(form.format(f"user:{SECRET}{noise}{SECRET}"))
    assert public_address(form.format(f"user:{SECRET}")) == "https://h/a.zarr"


def test_an_address_with_a_port_and_an_at_sign_in_its_path_is_kept():
    assert public_address("https://h:8080/data@v2/a.zarr?user=a@b&sig=c") == "https://h:8080/data@v2/a.zarr"
