"""Simulated winds, stored in the layouts of ERA5's real archives. None of it is a record of any weather."""

import os
import zlib
from concurrent.futures import ThreadPoolExecutor
from itertools import product

import h5py
import netCDF4
import numcodecs
import numpy as np
import pandas as pd
import xarray as xr
import zarr
from scipy.signal import lfilter

GLOBE = (721, 1440)
ATTRS = {"units": "m s**-1"}
ARCO_NAMES = ("10m_u_component_of_wind", "10m_v_component_of_wind")
PATTERNS = 24


def axes(shape):
    north, west = (90, 0) if shape == GLOBE else (60, -15)
    return {"latitude": north - 0.25 * np.arange(shape[0]), "longitude": west + 0.25 * np.arange(shape[1])}


def fields(seed, count, shape):
    """One component: waves in space whose strengths wander in time.

    ERA5's values went through 16 bits, so these are rounded likewise. They then shrink about as real ones do.
    """
    waves, rng = np.random.default_rng(0), np.random.default_rng(seed)
    y, x = np.indices(shape, dtype="float32").reshape(2, 1, -1)
    ky, kx, phase = waves.uniform(-1, 1, (3, PATTERNS, 1)).astype("float32")
    strengths = lfilter([0.44], [1, -0.9], rng.standard_normal((count + 20, PATTERNS)), axis=0)[20:]
    values = strengths.astype("float32") @ np.sin(0.3 * (ky * y + kx * x) + 3 * phase)
    values = np.round(values * 1400) / 1024 + rng.uniform(-1, 1, (count, 1)).astype("float32")
    return values.reshape(count, *shape)


def components(times, shape, seed=0):
    """A Dataset of u10 and v10 in memory."""
    dims = ("time", "latitude", "longitude")
    winds = {n: (dims, fields([seed, k], len(times), shape), ATTRS) for k, n in enumerate(("u10", "v10"))}
    return xr.Dataset(winds, {"time": times, **axes(shape)})


def write_cds(folder, times, shape, distinct=None, chunks=None):
    """A file for each month as the Climate Data Store writes it: float32, shuffle and zlib 1.

    Unless ``chunks`` are given, the library chooses them.
    With ``distinct``, each chunk is drawn from that many that were compressed once, which is far quicker to write.
    """
    rng, pool = np.random.default_rng(0), {}

    def packed(seed, chunks):
        planes = fields(seed, chunks[0], chunks[1:]).view("u1").reshape(-1, 4).T
        return zlib.compress(planes.tobytes(), 1)

    def write(month):
        label, stamps = month
        _empty_cds_file(path := folder / f"era5_{label}.nc", stamps, shape, chunks)
        return path

    def fill(path):
        with h5py.File(path, "r+") as file:
            for dataset in (file["u10"], file["v10"]):
                for corner in product(*map(range, (0, 0, 0), dataset.shape, dataset.chunks)):
                    key = (int(rng.integers(distinct or 2**62)), dataset.chunks)
                    data = pool.get(key) or packed(*key)
                    pool.update({key: data} if distinct else {})
                    dataset.id.write_direct_chunk(corner, data)

    folder.mkdir(exist_ok=True)
    paths = list(map(write, times.to_series().groupby(times.to_period("M"))))
    with ThreadPoolExecutor(2) as threads:
        list(threads.map(fill, paths))
    return paths


def _empty_cds_file(path, stamps, shape, chunks):
    with netCDF4.Dataset(path, "w") as file:
        file.setncatts({"GRIB_centre": "ecmf", "simulated": "for benchmarks and tests"})
        seconds = stamps.values.astype("datetime64[s]").astype("int64")
        for name, values in ({"valid_time": seconds} | axes(shape)).items():
            file.createDimension(name, len(values))
            file.createVariable(name, values.dtype, name)[:] = values
        file["valid_time"].setncatts({"units": "seconds since 1970-01-01", "calendar": "proleptic_gregorian"})
        file.createVariable("number", "i8")[:] = 0
        file.createVariable("expver", str, "valid_time")[:] = np.full(len(stamps), "0001", object)
        for name in ("u10", "v10"):
            wind = file.createVariable(
                name, "f4", tuple(file.dimensions), "zlib", complevel=1, chunksizes=chunks, fill_value=np.nan
            )
            # A real file has about thirty attributes from GRIB, which take time to open.
            wind.setncatts(ATTRS | {"coordinates": "number expver"} | {f"GRIB_key{i}": i for i in range(30)})


def write_arco(store, times, shape, distinct=None):
    """A store like Google's: one field a chunk, in Blosc LZ4, with consolidated metadata.

    With ``distinct``, each chunk file is a hard link to one of that many, so that any length fits on a disk.
    """
    xr.Dataset(coords={"time": times, **axes(shape)}).to_zarr(store, zarr_format=2, consolidated=False)
    codec, rng = numcodecs.Blosc("lz4", 5, numcodecs.Blosc.SHUFFLE), np.random.default_rng(0)
    for k, name in enumerate(ARCO_NAMES):
        zarr.open_group(store, zarr_format=2).create_array(
            name,
            shape=(len(times), *shape),
            chunks=(1, *shape),
            dtype="f4",
            compressors=codec,
            fill_value=np.nan,
            attributes=ATTRS | {"_ARRAY_DIMENSIONS": ["time", "latitude", "longitude"]},
        )
        paths = [store / name / f"{step}.0.0" for step in range(len(times))]
        originals = [store.with_name(f"{store.name}-{k}-{i}") for i in range(distinct)] if distinct else paths
        for start in range(0, len(originals), batch := max(2**24 // np.prod(shape), 1)):
            some = originals[start : start + batch]
            for path, values in zip(some, fields([k, start], len(some), shape), strict=True):
                path.write_bytes(codec.encode(values))
        if distinct:
            for path, pick in zip(paths, yearly_picks(rng, times, distinct), strict=True):
                os.link(originals[pick], path)
    zarr.consolidate_metadata(store, zarr_format=2)
    return store


def yearly_picks(rng, times, distinct):
    """Which field each step is. A year draws on its own third of them, or all years would have the same maxima."""
    years = np.unique(times.year, return_counts=True)[1]
    return np.concatenate([rng.choice(rng.permutation(distinct)[: distinct // 3], count) for count in years])


def every(step, years, first=2001):
    return pd.date_range(str(first), str(first + years), freq=step, inclusive="left")
