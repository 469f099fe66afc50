"""A cut-off, damaged or changed file gives the right numbers or an error that names it. All data is simulated."""

import os
import shutil
import subprocess
import sys
import time
import tracemalloc
import warnings
from contextlib import suppress

import h5py
import netCDF4
import numcodecs
import numpy as np
import pytest
import xarray as xr
import zarr

import windgrid as wg
from tests.simulated_archives import components, every
from windgrid.conventions.errors import ReadError
from windgrid.readers.grids.direct import classic
from windgrid.readers.grids.direct.sources import LocalFile

WINDS = components(every("D", 1)[:40], (48, 50))
ZLIB = {name: {"zlib": True, "chunksizes": (10, 24, 50)} for name in WINDS}
NETCDF = {
    "compressed": {"encoding": ZLIB},
    "contiguous": {},
    "classic": {"format": "NETCDF3_64BIT"},
    "records": {"format": "NETCDF3_CLASSIC", "unlimited_dims": ["time"]},
}
ZARR = {
    "blosc": (2, {"compressors": numcodecs.Blosc()}),
    "plain": (2, {"compressors": None}),
    "filtered": (2, {"compressors": numcodecs.Blosc(), "filters": [numcodecs.Shuffle(4)]}),
    "zlib": (2, {"compressors": numcodecs.Zlib()}),
    "zstd": (3, {}),
    "sharded": (3, {"shards": (20, 48, 50)}),
}


def stored_as_zarr(path, kind, **more):
    version, options = ZARR[kind]
    encoding = {name: {"chunks": (10, 48, 50)} | options | more for name in WINDS}
    WINDS.to_zarr(path, zarr_format=version, encoding=encoding, consolidated=False)
    return max(
        (each for each in (path / "u10").rglob("*") if each.is_file()), key=lambda each: each.stat().st_size
    )


def read(path):
    with wg.open_grid(path) as records:
        return records.compute()


@pytest.mark.parametrize("kind", NETCDF)
@pytest.mark.parametrize("cells", [2, 50])
def test_netcdf_that_is_cut_off(tmp_path, kind, cells):
    options = NETCDF[kind] if cells == 50 or kind != "compressed" else {}
    WINDS.isel(longitude=slice(cells)).to_netcdf(tmp_path / "whole.nc", **options)
    content = (tmp_path / "whole.nc").read_bytes()
    for size in (0, 3, 100, len(content) // 2, len(content) - 4):
        (path := tmp_path / f"cut{size}.nc").write_bytes(content[:size])
        with pytest.raises(ReadError, match=f"{path.name}.*[Ff]etch it again"):
            read(path)


@pytest.mark.parametrize("kind", NETCDF)
def test_netcdf_that_is_cut_or_replaced_after_opening(tmp_path, kind):
    WINDS.to_netcdf(path := tmp_path / "a.nc", **NETCDF[kind])
    with wg.open_grid(path) as records:
        os.utime(path, (0, 0))  # as in another machine's copy
        np.testing.assert_array_equal(records.u10, WINDS.u10)
        os.truncate(path, path.stat().st_size // 2)
        with pytest.raises(ReadError, match=r"a\.nc has changed"):
            records.compute()


def test_an_index_is_made_again_for_a_file_that_was_written_again(tmp_path):
    for factor in (1, 0.3):
        (factor * WINDS).to_netcdf(tmp_path / "a.nc", encoding=ZLIB)
        np.testing.assert_array_equal(read(tmp_path / "a.nc").u10, (factor * WINDS).u10)


def test_a_flipped_bit_in_any_compressed_netcdf_chunk(tmp_path):
    WINDS.to_netcdf(whole := tmp_path / "whole.nc", encoding=ZLIB)
    rng, chunks = np.random.default_rng(0), []
    with h5py.File(whole) as file:
        file["u10"].id.chunk_iter(chunks.append)
    for number, chunk in enumerate(chunks):
        content = bytearray(whole.read_bytes())
        content[chunk.byte_offset + rng.integers(chunk.size)] ^= 1 << rng.integers(8)
        (path := tmp_path / f"{number}.nc").write_bytes(content)
        with pytest.raises(ReadError, match=rf"{number}\.nc is damaged.*'u10'"):
            read(path)


def test_damage_to_the_index_of_chunks_is_never_silent(tmp_path):
    WINDS[["u10"]].rename(u10="speed").to_netcdf(
        whole := tmp_path / "whole.nc", encoding={"speed": ZLIB["u10"]}
    )
    content, refused = whole.read_bytes(), 0
    node = content.index(b"TREE\1")
    # The count of entries, then the first two: a size, a mask of filters, four coordinates and an address each.
    for place in (6, *range(24, 120, 4)):
        changed = bytearray(content)
        changed[node + place] ^= 12
        (path := tmp_path / f"{place}.nc").write_bytes(changed)
        with warnings.catch_warnings(action="error", category=wg.WindgridWarning):
            try:
                np.testing.assert_array_equal(read(path).speed, WINDS.u10)
            except (ReadError, wg.WindgridWarning) as error:
                refused += 1
                assert path.name in str(error)  # noqa: PT017
    assert refused > 10


@pytest.mark.parametrize("kind", ZARR)
def test_a_zarr_chunk_that_is_cut_off(tmp_path, kind):
    chunk = stored_as_zarr(tmp_path / "a.zarr", kind)
    content = chunk.read_bytes()
    for size in (0, 5, 17, len(content) // 2, len(content) - 1):
        chunk.write_bytes(content[:size])
        with pytest.raises(ReadError, match=f"{chunk.relative_to(tmp_path).as_posix()} .*Fetch it again"):
            read(tmp_path / "a.zarr")


def test_a_zarr_chunk_of_another_array(tmp_path):
    stored_as_zarr(tmp_path / "a.zarr", "blosc").write_bytes(numcodecs.Blosc().encode(np.zeros(100, "f4")))
    with pytest.raises(ReadError, match="holds 400 bytes in place of 96000"):
        read(tmp_path / "a.zarr")


def test_an_absent_zarr_chunk_is_missing_but_a_lost_one_is_an_error(tmp_path):
    chunk = stored_as_zarr(store := tmp_path / "a.zarr", "blosc")
    chunk.unlink()
    with warnings.catch_warnings(action="error", category=wg.WindgridWarning):
        assert read(store).u10.isnull().sum() == 10 * 48 * 50
    chunk.symlink_to(tmp_path / "nowhere")
    with pytest.raises(ReadError, match=f"u10/{chunk.name} cannot be read"):
        read(store)
    chunk.unlink()
    records = wg.open_grid(store)
    shutil.move(store, tmp_path / "moved")
    with pytest.raises(ReadError, match="no longer where it was opened"):
        records.compute()


def test_an_absent_chunk_that_would_pass_for_calm(tmp_path):
    stored_as_zarr(store := tmp_path / "a.zarr", "zstd", fill_value=0.0).unlink()
    with pytest.warns(wg.WindgridWarning, match=r"'u10' are absent from a\.zarr.*fill value, 0"):
        np.testing.assert_array_equal(read(store).u10, zarr.open_array(store / "u10")[...])


def test_netcdf_that_was_neither_filled_nor_finished(tmp_path):
    WINDS.drop_vars(["u10", "v10"]).to_netcdf(path := tmp_path / "a.nc")
    with netCDF4.Dataset(path, "a") as file:
        speed = file.createVariable(
            "speed", "f4", WINDS.u10.dims, "zlib", chunksizes=(10, 48, 50), fill_value=False
        )
        speed[:20], speed.units = 5, "m/s"
    with pytest.warns(wg.WindgridWarning, match=r"absent from a\.nc, and count as missing"):
        assert read(path).speed.count() == 20 * 48 * 50


def test_a_file_that_h5py_refuses_does_not_crash_the_process_at_its_exit(tmp_path):
    (tmp_path / "a.nc").write_bytes(b"\x89HDF" + bytes(100))
    script = """
import pathlib, sys, threading, time
from windgrid.readers.grids.direct.sources import LocalFile
from windgrid.readers.grids.netcdf import netcdf_by_ranges
try:
    netcdf_by_ranges(LocalFile.at(pathlib.Path(sys.argv[1]), "a.nc"), 104, b"")
except OSError as error:
    threading.Thread(target=lambda kept=error: time.sleep(99), daemon=True).start()
    print("refused")
"""
    ran = subprocess.run([sys.executable, "-c", script, tmp_path / "a.nc"], capture_output=True, text=True)
    assert (ran.returncode, ran.stdout.strip()) == (0, "refused")


class Bytes:
    name, remote = "fuzzed.nc", False

    def __init__(self, content):
        self.content = content

    def read(self, extents):
        return (self.content[start : start + size] for _, start, size, _ in extents)


def check_header(content):
    """The parser may refuse anything, but what it accepts lies within the file."""
    with suppress(ReadError):
        for variable in classic.read_header(Bytes(content), len(content))[0].values():
            assert variable.layout.end <= len(content)


@pytest.mark.parametrize("version", ["CLASSIC", "64BIT_OFFSET", "64BIT_DATA"])
def test_fuzzed_classic_headers_within_caps_on_time_and_memory(tmp_path, version):
    small = WINDS.isel(time=slice(3), latitude=slice(2), longitude=slice(2))
    small.to_netcdf(
        path := tmp_path / "a.nc", format=f"NETCDF3_{version}", engine="netcdf4", unlimited_dims=["time"]
    )
    file, content, rng = LocalFile.at(path, "a.nc"), path.read_bytes(), np.random.default_rng(0)
    assert set(classic.read_header(file, file.size)[0]) == set(small.variables)
    words = [b"\xff\xff\xff\xff", b"\0\0\0\0", b"\x7f\xff\xff\xff", b"\0\0\0\1", b"\0\1\0\0"]
    deadline = (
        time.process_time() + 60
    )  # against a loop that does not end: the whole run takes about a second
    tracemalloc.start()
    try:
        for _ in range(600):
            changed = bytearray(
                content[: rng.choice([len(content), rng.integers(len(content))], p=[0.9, 0.1])]
            )
            for place in 4 * rng.integers(1, len(content) // 4, rng.integers(1, 4)):
                changed[place : place + 4] = words[rng.integers(5)] if rng.random() < 0.7 else rng.bytes(4)
            check_header(bytes(changed))
            assert time.process_time() < deadline
        assert tracemalloc.get_traced_memory()[1] < 10**7
    finally:
        tracemalloc.stop()


def test_the_truncation_that_the_library_hides(tmp_path):
    """Why the header is parsed at all: netCDF4 makes up calms for what a classic file has lost."""
    WINDS.to_netcdf(path := tmp_path / "a.nc", **NETCDF["records"])
    os.truncate(path, path.stat().st_size // 2)
    assert (xr.load_dataset(path, decode_times=False).u10[-1] != WINDS.u10[-1].values).all()
    with pytest.raises(ReadError, match="cut short"):
        wg.open_grid(path)
