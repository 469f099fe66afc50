"""From `open_grid` to a computed fit, on simulated winds in the layouts of ERA5's archives.

Each is set beside a plain loop that only decodes the same files. The files lie in the system's cache, and each time
is the best of its runs. Nothing that windgrid learnt of the files is kept from one run to the next.
"""

import glob
import http.client
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import deflate
import h5py
import numcodecs
import numpy as np
import xarray as xr

import windgrid as wg
from tests.benchmarks import bench_grib
from tests.benchmarks.timing import ROOT, best, row
from tests.simulated_archives import ARCO_NAMES, GLOBE, every, write_arco, write_cds

REGION = (64, 80)


@contextmanager
def scratch():
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


def opened_and_fitted(paths, **options):
    def work():
        for name, module in list(sys.modules.items()):
            if name.startswith("windgrid.readers.grids"):
                for value in vars(module).values():
                    getattr(value, "cache_clear", int)()
        with wg.open_grid(paths) as records:
            fit = records.wind.extremes(**options).compute()
        assert np.isfinite(fit["return_level"]).mean() > 0.9

    return work


def netcdf_chunks(paths):
    for path in paths:
        with h5py.File(path) as file:
            for dataset in (file["u10"], file["v10"]):
                chunks = []
                dataset.id.chunk_iter(chunks.append)
                yield from ((path, c.byte_offset, c.size, 4 * int(np.prod(dataset.chunks))) for c in chunks)


def netcdf_loop(paths):
    """Chunk offsets from h5py, libdeflate, unshuffle and a maximum, on two threads."""

    def largest(chunk):
        path, offset, size, unpacked = chunk
        with open(path, "rb") as file:
            file.seek(offset)
            planes = np.frombuffer(deflate.zlib_decompress(file.read(size), unpacked), "u1").reshape(4, -1)
        values = np.empty((unpacked // 4, 4), "u1")
        for k in range(4):  # four times as quick as copying the transpose
            values[:, k] = planes[k]
        return values.view("f4").max()

    with ThreadPoolExecutor(2) as threads:
        return max(threads.map(largest, list(netcdf_chunks(paths))))


def zarr_loop(store):
    """Read, decode and take the maximum of each chunk file, on one thread."""
    largest = -np.inf
    for path in glob.glob(f"{store}/10m_*/*"):
        with open(path, "rb") as file:
            largest = max(largest, np.frombuffer(numcodecs.blosc.decompress(file.read()), "f4").max())
    return largest


def peers(ds, names):
    """The same levels from xarray, flox and xclim, by L-moments and without intervals."""
    from lmoments3.distr import gum
    from xclim.indices.stats import fit, parametric_quantile

    speed = np.hypot(*(ds[name] for name in names)).assign_attrs(units="m s-1")
    with xr.set_options(use_flox=True):
        maxima = speed.resample(time="YS").max(keep_attrs=True).chunk(time=-1)
    return parametric_quantile(fit(maxima, gum, method="PWM"), 0.98).compute()


def faster(work, ours, theirs, target):
    return row(work, ours, theirs, target) | {"ratio": f"{theirs / ours:.1f} × its rate"}


def netcdf():
    def with_peers():
        with xr.open_mfdataset(paths) as ds:
            peers(ds.rename(valid_time="time"), ("u10", "v10"))

    with scratch() as folder:
        paths = write_cds(folder, every("h", 6), REGION)
        sectors = opened_and_fitted(paths, method="ximis", sectors=12)
        loop, gumbel, ximis = best(partial(netcdf_loop, paths), opened_and_fitted(paths), sectors, runs=4)
        yield row("NetCDF, 72 hourly months of 64 × 80; plain loop", gumbel, loop, "≤ 1.5")
        yield row("the same, XIMIS in 12 sectors; plain loop", ximis, loop, "≤ 3")
        yield faster("the same, Gumbel; xarray, flox and xclim", gumbel, *best(with_peers, runs=2), "≥ 5")
    with scratch() as folder:
        paths = write_cds(folder, every("D", 5), GLOBE, distinct=12)
        loop, gumbel = best(partial(netcdf_loop, paths), opened_and_fitted(paths), runs=2)
        yield row("NetCDF, 60 daily months of the globe; plain loop", gumbel, loop, "≤ 1.5")


def zarr():
    numcodecs.blosc.use_threads = False
    with scratch() as folder:
        store = write_arco(folder / "era5.zarr", every("3h", 6), REGION)
        loop, gumbel = best(partial(zarr_loop, store), opened_and_fitted(store), runs=4)
        yield row("Zarr, 17,528 steps of 64 × 80; plain loop", gumbel, loop, "≤ 2")
        (theirs,) = best(lambda: peers(xr.open_zarr(store, chunks={"time": 2920}), ARCO_NAMES), runs=2)
        yield faster("the same; xarray, flox and xclim", gumbel, theirs, "≥ 5")
    with scratch() as folder:
        store = write_arco(folder / "era5.zarr", every("D", 5), GLOBE, distinct=150)
        loop, gumbel = best(partial(zarr_loop, store), opened_and_fitted(store), runs=2)
        yield row("Zarr, 1,826 steps of the globe; plain loop", gumbel, loop, "≤ 2")


def grib():
    for what, times, shape in (("35,056", every("3h", 6), (32, 40)), ("3,652", every("D", 5), GLOBE)):
        with scratch() as folder:
            path = bench_grib.write_grib(folder, times, shape)
            loop, gumbel = best(partial(bench_grib.plain_pass, path), opened_and_fitted(path), runs=2)
            size = "the globe" if shape == GLOBE else "32 × 40"
            yield row(f"GRIB, {what} messages of {size}; one ecCodes pass", gumbel, loop, "≤ 0.5")


@contextmanager
def server_of(folder, delay):
    command = [sys.executable, "-m", "tests.loopback", str(folder), str(delay)]
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield server.stdout.readline().strip()
        finally:
            server.terminate()


def in_turn(url, requests, timed=200):
    """The seconds to fetch chunks one after another on one connection. An even sample of them is timed."""
    connection, sample = (
        http.client.HTTPConnection(url.removeprefix("http://")),
        requests[:: len(requests) // timed],
    )
    start = time.perf_counter()
    for key, headers in sample:
        connection.request("GET", f"/bucket/{key}", headers=headers)
        assert connection.getresponse().read()
    return (time.perf_counter() - start) * len(requests) / len(sample)


def remote():
    with scratch() as folder, server_of(folder, 0.05) as url:
        store = write_arco(folder / "era5.zarr", every("D", 6), REGION)
        requests = [(path.relative_to(folder).as_posix(), {}) for path in store.glob("10m_*/[0-9]*")]
        (ours,) = best(opened_and_fitted(f"{url}/bucket/era5.zarr"), runs=2)
        work = f"Zarr over HTTP with 50 ms of delay; its {len(requests):,} chunks in turn"
        yield faster(work, ours, in_turn(url, requests), "≥ 10")

        paths = write_cds(folder / "cds", every("6h", 6), (32, 40), chunks=(8, 32, 40))
        requests = [
            (f"cds/{path.name}", {"Range": f"bytes={offset}-{offset + size - 1}"})
            for path, offset, size, _ in netcdf_chunks(paths)
        ]
        (ours,) = best(opened_and_fitted(f"{url}/bucket/cds/*.nc"), runs=2)
        work = f"72 NetCDF files over HTTP with 50 ms of delay; their {len(requests):,} chunks in turn"
        yield faster(work, ours, in_turn(url, requests), "≥ 10")


def fit_command(store, out, kill_after=None):
    """The seconds and the peak memory of ``windgrid fit``."""
    command = [sys.executable, "-m", "windgrid", "fit", store, "--out", out, "--resume"]
    start, peak = time.perf_counter(), 0
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as run:
        while run.poll() is None:
            status = Path(f"/proc/{run.pid}/status")
            marks = status.read_text().split("VmHWM:")[1:] if status.exists() else []
            peak = max([peak, *(1024 * int(mark.split()[0]) for mark in marks)])
            if kill_after and time.perf_counter() - start > kill_after:
                run.kill()
            time.sleep(0.2)
    assert bool(run.returncode) == bool(kill_after)
    return time.perf_counter() - start, peak


def global_run():
    with scratch() as folder:
        store = write_arco(folder / "era5.zarr", every("h", 5), GLOBE, distinct=150)
        seconds, peak = fit_command(store, folder / "whole.zarr")
        killed, _ = fit_command(store, folder / "resumed.zarr", kill_after=seconds / 2)
        resumed, _ = fit_command(store, folder / "resumed.zarr")
        one, other = (xr.load_dataset(folder / f"{name}.zarr") for name in ("whole", "resumed"))
        xr.testing.assert_identical(one, other)
        assert np.isfinite(one["return_level"]).mean() > 0.9
    blank = {"against": "", "ratio": "", "target": ""}
    work = "`windgrid fit` on five hourly years of the globe, 364 GB: time and peak memory"
    yield {"work": work, "windgrid": f"{seconds:.0f} s, {peak / 1e9:.2f} GB"} | blank
    work = "the same, killed halfway and resumed to identical numbers"
    yield {"work": work, "windgrid": f"{killed:.0f} s + {resumed:.0f} s"} | blank


PARTS = (netcdf, zarr, grib, remote, global_run)
