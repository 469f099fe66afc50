"""Chunks that windgrid decodes itself are, bit for bit, what netCDF4 and zarr give. Made-up data is simulated."""

import pickle
import warnings
from dataclasses import replace

import h5py
import netCDF4
import numcodecs
import numpy as np
import pytest
import xarray as xr
import zarr
from hypothesis import given
from hypothesis import strategies as st

import windgrid as wg
from tests.simulated_archives import components, every
from windgrid.readers.grids import netcdf
from windgrid.readers.grids.direct import contiguous, hdf5_file, zarr_arrays
from windgrid.readers.grids.direct.array import READER
from windgrid.readers.grids.direct.hdf5_index import ChunkIndex
from windgrid.readers.grids.direct.sources import LocalFile
from windgrid.readers.grids.zarr_stores import local_zarr

pytestmark = pytest.mark.filterwarnings("ignore:Some chunks of", "ignore::zarr.errors.ZarrUserWarning")

DIMS = ("a", "b", "c")
TYPES = ("f4", "f8", "i2", "u1", "i4", ">f4", ">i2")
SEEDS = st.integers(0, 2**32 - 1)


def both_ways(path):
    """A NetCDF file's stored variables as it is opened on a disk, and as it is from a server or a zip."""
    file, start = LocalFile.at(path, path.name), path.read_bytes()[:4]
    return netcdf.local_netcdf(path, path.name, start), netcdf.netcdf_by_ranges(file, file.size, start)


def assert_same_bits(ours, theirs):
    ours, theirs = np.asarray(ours), np.asarray(theirs)
    assert ours.shape == theirs.shape
    if theirs.dtype.kind not in "fiu":
        return np.testing.assert_array_equal(ours, theirs)
    assert ours.dtype.str[1:] == theirs.dtype.str[1:]
    assert ours.astype(theirs.dtype).tobytes() == theirs.tobytes()


def by_netcdf4(path):
    with netCDF4.Dataset(path) as file:
        file.set_auto_maskandscale(False)
        file.set_auto_chartostring(False)
        return {name: variable[...] for name, variable in file.variables.items()}


def made_up(rng):
    """Values of any type, with NaN and infinities if they can be; a chunk shape; and the part that is written."""
    shape = tuple(rng.integers(1, 12, rng.integers(1, 4)).tolist())
    dtype = np.dtype(rng.choice(TYPES))
    values = rng.uniform(0, 200, shape).astype(dtype)
    if dtype.kind == "f":
        values.flat[rng.integers(values.size, size=3)] = [np.nan, -np.inf, -0.0]
    written = tuple(slice(rng.integers(1, n + 1) if rng.random() < 0.3 else n) for n in shape)
    return values, tuple(int(rng.integers(1, n + 1)) for n in shape), written


def assert_selections_agree(rng, variable, truth):
    assert_same_bits(variable.values, truth)
    for _ in range(4):
        kinds = [
            (
                int(rng.integers(-n, n)),
                slice(*rng.integers(0, n + 1, 2), rng.choice([1, 2])),
                slice(None, None, -1),
                rng.integers(0, n, 4),
            )
            for n in truth.shape
        ]
        key = tuple(each[rng.integers(4)] for each in kinds)
        assert_same_bits(variable[key].values, xr.Variable(variable.dims, truth)[key].values)


def test_every_real_netcdf_file(data):
    paths = sorted((data / "grids").rglob("*.nc*"))
    direct = 0
    for path in paths:
        truth, (on_disk, by_ranges) = by_netcdf4(path), both_ways(path)
        for contents in (on_disk, by_ranges):
            assert list(contents.stored) == list(truth)
            for name, variable in contents.stored.items():
                assert_same_bits(variable.values, truth[name])
        readers = [v.encoding[READER] for v in on_disk.stored.values() if READER in v.encoding]
        direct += any(isinstance(reader.storage.layout(), ChunkIndex) for reader in readers)
        with (
            warnings.catch_warnings(action="ignore"),
            xr.open_dataset(path, decode_timedelta=False) as theirs,
        ):
            for contents in (on_disk, by_ranges):
                xr.testing.assert_identical(contents.decoded(), theirs)
        on_disk.close()
    assert len(paths) >= 15
    assert direct >= 5


def test_real_files_when_every_read_of_hdf5_fails_at_first(data, monkeypatch):
    for name, value in (("FIRST_BYTES", 1), ("LATER_BYTES", 1), ("MOST_ROUNDS", 10**4)):
        monkeypatch.setattr(hdf5_file, name, value)
    for name in ("era5_newcds_coast_wind_1.nc", "fp_lothar_crop-test.nc"):
        path = data / "grids/layouts" / name
        as_if_remote = replace(LocalFile.at(path, name), remote=True)
        stored = netcdf.netcdf_by_ranges(as_if_remote, as_if_remote.size, b"").stored
        for key, truth in by_netcdf4(path).items():
            assert_same_bits(stored[key].values, truth)


@given(SEEDS)
def test_netcdf4_of_any_chunks_filters_and_fill(tmp_path_factory, seed):
    rng, path = np.random.default_rng(seed), tmp_path_factory.mktemp("nc") / "a.nc"
    values, chunks, written = made_up(rng)
    dims = DIMS[: values.ndim]
    storage = [
        {"compression": "zlib", "chunksizes": chunks},
        {"compression": "zlib", "chunksizes": chunks, "shuffle": False},
        {"chunksizes": chunks},
        {"compression": "zlib", "chunksizes": chunks, "fletcher32": True},
        {},
    ][rng.integers(5)]
    with netCDF4.Dataset(path, "w") as file:
        unlimited = rng.random() < 0.4
        for dim, size in zip(dims, values.shape, strict=True):
            file.createDimension(dim, None if unlimited and dim == "a" else size)
        file.createVariable("a", "i4", "a")[:] = np.arange(len(values))
        fill = rng.choice([None, 7, np.nan if values.dtype.kind == "f" else 0])
        endian = "big" if values.dtype.byteorder == ">" else "native"
        variable = file.createVariable("x", values.dtype, dims, fill_value=fill, endian=endian, **storage)
        variable[written] = values[written]
    truth = by_netcdf4(path)["x"]
    for contents in both_ways(path):
        assert_selections_agree(rng, pickle.loads(pickle.dumps(contents.stored["x"])), truth)
        contents.close()


@given(SEEDS)
def test_classic_netcdf_of_any_version_and_records(tmp_path_factory, monkeypatch, seed):
    rng, path = np.random.default_rng(seed), tmp_path_factory.mktemp("nc") / "a.nc"
    monkeypatch.setattr(netcdf, "SMALLEST_BLOCK_BYTES", 0)
    monkeypatch.setattr(contiguous, "BLOCK_BYTES", int(rng.choice([16, 200, 10**5])))
    shape = rng.integers(1, 10, 3).tolist()
    with netCDF4.Dataset(
        path, "w", format=f"NETCDF3_{rng.choice(['CLASSIC', '64BIT_OFFSET', '64BIT_DATA'])}"
    ) as file:
        file.setncatts({"title": "é" * rng.integers(5), "numbers": np.arange(rng.integers(1, 4), dtype="i2")})
        for dim, size in zip(DIMS, shape, strict=True):
            file.createDimension(dim, None if dim == "a" and rng.random() < 0.6 else size)
        for name in "xyz"[: rng.integers(1, 4)]:
            axes = slice(rng.integers(2), rng.integers(1, 4))
            variable = file.createVariable(name, rng.choice(["i1", "i2", "f4", "f8"]), DIMS[axes])
            variable[...], variable.weight = rng.uniform(0, 100, shape[axes]), np.float32(0.1)
    on_disk, by_ranges = both_ways(path)
    for name, truth in by_netcdf4(path).items():
        for contents in (on_disk, by_ranges):
            assert_selections_agree(rng, contents.stored[name], np.asarray(truth))
    xr.testing.assert_identical(by_ranges.decoded(), xr.load_dataset(path))
    on_disk.close()


def zarr_storage(rng, chunks):
    """The options of an array, and whether zarr itself must decode it."""
    codecs = zarr.codecs
    if rng.random() < 0.5:
        blosc = numcodecs.Blosc(rng.choice(["lz4", "zstd"]), shuffle=int(rng.integers(3)))
        usual = [blosc, numcodecs.Zlib(), numcodecs.GZip(), numcodecs.Zstd(), None]
        unusual = [{"order": "F"}, {"filters": [numcodecs.Shuffle(1)]}, {"compressors": numcodecs.BZ2()}]
        keys = {"name": "v2", "separator": rng.choice([".", "/"])}
        options = {"zarr_format": 2, "attributes": {"_ARRAY_DIMENSIONS": DIMS[: len(chunks)]}}
    else:
        usual = [codecs.BloscCodec(), codecs.GzipCodec(), (codecs.ZstdCodec(), codecs.Crc32cCodec()), None]
        reversed_axes = codecs.TransposeCodec(order=tuple(range(len(chunks)))[::-1])
        unusual = [{"filters": [reversed_axes]}, {"compressors": [codecs.GzipCodec(), codecs.BloscCodec()]}]
        keys = {"name": rng.choice(["default", "v2"]), "separator": rng.choice([".", "/"])}
        endian = codecs.BytesCodec(endian=rng.choice(["big", "little"]))
        options = {"zarr_format": 3, "dimension_names": DIMS[: len(chunks)], "serializer": endian}
        if rng.random() < 0.5:
            shape = tuple(int(n * rng.integers(1, 4)) for n in chunks)
            options["shards"] = {"shape": shape, "index_location": rng.choice(["start", "end"])}
    options |= {"compressors": usual[rng.integers(len(usual))], "chunk_key_encoding": keys}
    by_zarr = rng.random() < 0.3
    return options | (unusual[rng.integers(len(unusual))] if by_zarr else {}), by_zarr


@pytest.mark.parametrize("seed", range(100))
def test_zarr_of_any_format_chunks_codecs_and_fill(tmp_path, seed):
    rng = np.random.default_rng(seed)
    values, chunks, written = made_up(rng)
    options, by_zarr = zarr_storage(rng, chunks)
    fill = rng.choice([None, 7, np.nan if values.dtype.kind == "f" else 0])
    group = zarr.open_group(tmp_path, zarr_format=options.pop("zarr_format"))
    array = group.create_array(
        "x", shape=values.shape, dtype=values.dtype, chunks=chunks, fill_value=fill, **options
    )
    array[written] = values[written]
    variable = pickle.loads(pickle.dumps(local_zarr(tmp_path, "a.zarr").stored["x"]))
    assert_selections_agree(rng, variable, zarr.open_array(tmp_path / "x")[...])
    assert (
        getattr(variable.encoding[READER].storage.decoder, "func", None) is zarr_arrays._by_zarr
    ) == by_zarr


@pytest.mark.parametrize("version", [2, 3])
def test_real_files_as_zarr_with_their_text_and_lone_values(data, tmp_path, version):
    for name in (
        "era5_newcds_coast_wind_1.nc",
        "era5_old_expver_2020_2021.nc",
        "daily_surface_cancities_1990-1993.nc",
    ):
        with warnings.catch_warnings(action="ignore"):
            xr.load_dataset(data / "grids/layouts" / name).to_zarr(tmp_path / name, zarr_format=version)
            theirs = xr.load_dataset(tmp_path / name, engine="zarr", decode_timedelta=False)
        xr.testing.assert_identical(local_zarr(tmp_path / name, name).decoded(), theirs)


def test_a_chunk_that_skipped_its_filter_is_left_to_the_library(tmp_path):
    ds = components(every("30D", 1), (2, 3))
    ds.to_netcdf(path := tmp_path / "a.nc", encoding={"u10": {"zlib": True, "chunksizes": (1, 2, 3)}})
    with h5py.File(path, "r+") as file:
        file["u10"].id.write_direct_chunk((4, 0, 0), np.full(6, 3, "f4").tobytes(), filter_mask=0b11)
    ds.u10[4] = 3
    for contents in both_ways(path):
        assert_same_bits(contents.stored["u10"].values, ds.u10.values)


@pytest.mark.parametrize("unlimited", [(0,), (1,), (0, 1), ()])
def test_the_newest_hdf5_format_with_any_unlimited_dimensions(tmp_path, unlimited):
    values = np.random.default_rng(0).random((20, 60), "f4")
    with h5py.File(path := tmp_path / "a.nc", "w", libver="latest") as file:
        limits = tuple(None if axis in unlimited else size for axis, size in enumerate(values.shape))
        file.create_dataset("x", data=values, chunks=(10, 15), maxshape=limits, compression="gzip")
    by_ranges = netcdf.netcdf_by_ranges(file := LocalFile.at(path, "a.nc"), file.size, b"")
    assert_same_bits(by_ranges.stored["x"].values, values)


def test_compressed_winds_never_pass_through_the_netcdf_library(tmp_path, monkeypatch):
    ds = components(every("D", 1), (6, 8))
    packing = {
        "zlib": True,
        "dtype": "i2",
        "scale_factor": 0.002,
        "_FillValue": -32767,
        "chunksizes": (50, 4, 5),
    }
    ds.where(ds.u10 < 9).to_netcdf(tmp_path / "a.nc", encoding=dict.fromkeys(ds, packing))
    expected = xr.load_dataset(tmp_path / "a.nc").sel(time="2001-03", longitude=slice(-14.5, -13.5))
    records = wg.open_grid(tmp_path / "a.nc", period="2001-03", region=(-14.5, 0, -13.5, 90))
    monkeypatch.delattr(netcdf._OnDisk, "by_library")
    assert_same_bits(records.u10.values, expected.u10.values)
