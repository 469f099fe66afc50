"""The cost of a fit beside the cost of reading its data, and beside the peers. All data is simulated.

Both sides of a ratio run in this process, on the same dask threads, in turn; each time is the best of its runs.
"""

import os
import platform
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import dask
import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

import windgrid as wg
from tests import simulated
from tests.benchmarks.bench_methods import table
from tests.simulated import MS

CELLS = 2000
ROOT = Path(__file__).parents[2]


def best(*works, runs=5):
    seconds = np.empty((runs, len(works)))
    for run, k in np.ndindex(seconds.shape):
        start = time.perf_counter()
        works[k]()
        seconds[run, k] = time.perf_counter() - start
    return seconds.min(axis=0)


def hours(years):
    return pd.date_range("1990", str(1990 + years), freq="h", inclusive="left")


def hourly(years, cells, names=("speed",)):
    """Autocorrelated float32 winds in memory, chunked by year."""
    time_axis, rng = hours(years), np.random.default_rng(0)
    makers = {
        "speed": np.hypot,
        "direction": lambda u, v: np.degrees(np.arctan2(u, v)) + 180,
        "u10": lambda u, v: u,
        "v10": lambda u, v: v,
    }
    chunks = {name: [] for name in names}
    for size in np.unique(time_axis.year, return_counts=True)[1]:
        u, v = simulated.wind(rng, size, cells, "float32")
        for name in names:
            chunks[name].append(da.from_array(makers[name](u, v), chunks=-1, name=False))
    variables = {
        name: (("time", "cell"), da.concatenate(parts), {} if name == "direction" else MS)
        for name, parts in chunks.items()
    }
    return xr.Dataset(variables, {"time": time_axis}).persist()


def fit(ds, **options):
    return lambda: ds.wind.extremes(**options).compute()


def row(work, ours, theirs, target, *, rate=False):
    ratio = f"{theirs / ours:,.0f} × its rate" if rate else f"{ours / theirs:.2f} ×"
    unit = (1e3, "ms a cell") if rate else (1, "s")
    times = [f"{seconds * unit[0]:.3g} {unit[1]}" for seconds in (ours, theirs)]
    return {"work": work, "windgrid": times[0], "against": times[1], "ratio": ratio, "target": target}


def in_memory():
    ds = hourly(30, CELLS, ("speed", "direction"))
    speed = ds[["speed"]]
    works = {
        "Gumbel with intervals; floor": (fit(speed), "2.5"),
        "XIMIS with intervals; floor": (fit(speed, method="ximis"), "5"),
        "16 sectors, annual maxima; floor": (fit(ds, sectors=16), "8"),
    }
    floor, *seconds = best(
        lambda: speed.speed.data.max(axis=0).compute(), *(work for work, _ in works.values())
    )
    for (name, (_, target)), ours in zip(works.items(), seconds, strict=True):
        yield row(name, ours, floor, f"≤ {target}")

    from pyextremes import EVA

    series = [speed.speed[:, cell].to_series() for cell in range(16)]

    def peer(values):
        model = EVA(values)
        model.get_extremes("POT", threshold=17, r="48h")
        model.fit_model("MLE", distribution="genpareto")
        return model.get_return_value(50)

    ours, theirs = best(
        fit(speed, method="pot", tail="pareto", estimator="mle", threshold=17),
        lambda: dask.compute([dask.delayed(peer)(dask.delayed(each, traverse=False)) for each in series]),
        runs=3,
    )
    yield row(
        "`pot`, Pareto by likelihood, with intervals; pyextremes without",
        ours / CELLS,
        theirs / len(series),
        "≥ 100",
        rate=True,
    )


def on_disk():
    ds = hourly(30, 1000, ("u10", "v10"))
    with tempfile.TemporaryDirectory() as folder:
        for year, part in ds.groupby("time.year"):
            packing = {"zlib": True, "complevel": 1, "shuffle": True, "chunksizes": (744, 250)}
            part.to_netcdf(f"{folder}/{year}.nc", encoding=dict.fromkeys(ds, packing))
        ds.chunk(time=8760).to_zarr(f"{folder}/wind.zarr", zarr_format=2)
        for name, path in (("NetCDF (zlib)", "*.nc"), ("Zarr (Blosc)", "wind.zarr")):
            opened = wg.open_grid(f"{folder}/{path}")
            touched = [
                opened[part].data.map_blocks(lambda block: block[:1, :1].copy(), chunks=(1, 1)) for part in ds
            ]
            works = (partial(dask.compute, touched), fit(opened), fit(opened, method="ximis"))
            read, *seconds = best(*works, runs=3)
            for method, ours in zip(("Gumbel", "XIMIS"), seconds, strict=True):
                yield row(f"{method} from u and v in {name}; reading them", ours, read, "≤ 1.3")


def likelihood():
    from xclim.indices.stats import fit as xclim_fit

    values = stats.genextreme.rvs(0.1, 25, 2.5, (100_000, 30), random_state=0)
    maxima = simulated.maxima(values).chunk(site=12_500)
    years = {"time": pd.date_range("1990", periods=30, freq="YS")}
    few = xr.DataArray(values[:100], years, ("site", "time"), attrs=MS).chunk(site=25)
    work = fit(maxima, method="gev", estimator="mle", confidence=None)
    ours, theirs = best(work, lambda: xclim_fit(few, "genextreme").compute(), runs=2)
    found = work().isel(site=slice(1000))
    compared = worse = 0
    for sample, mine in zip(
        values, np.transpose([-found["shape"], found["loc"], found["scale"]]), strict=False
    ):
        scipys = stats.genextreme.fit(sample, 0.0, loc=sample.mean(), scale=sample.std())
        if abs(scipys[0]) <= 0.5:
            compared += 1
            worse += not stats.genextreme.nnlf(mine, sample) <= stats.genextreme.nnlf(scipys, sample) + 1e-8
    name = f"GEV by likelihood, 100,000 sites (worse than scipy's in {worse} of {compared}); xclim"
    yield row(name, ours / len(values), theirs / len(few), "≥ 1,000", rate=True)


def scaling():
    small, wide, long = hourly(10, 600), hourly(10, 6000), hourly(100, 600)
    for method in ("gumbel", "ximis"):
        base, *seconds = best(*(fit(ds, method=method) for ds in (small, wide, long)))
        for what, ours in zip(("cells", "years"), seconds, strict=True):
            yield row(f"{method}, ten times the {what}; 600 cells for 10 years", ours, base, "≤ 11")


def generated(block_info=None):
    """A month of a tile: one autocorrelated month, shifted and scaled at random, which is quick to make."""
    (rows, cells), rng = (
        block_info[None]["chunk-shape"],
        np.random.default_rng(block_info[None]["chunk-location"]),
    )
    month = np.hypot(*simulated.wind(rng, rows, 200, "float32"))
    return (month[:, None] * rng.uniform(0.9, 1.1, (cells // 200, 1)).astype("float32")).reshape(rows, cells)


def hundred_gigabytes(method):
    time_axis = hours(30)
    months = tuple(pd.Series(1, time_axis).resample("MS").size())
    data = da.map_blocks(generated, chunks=(months, (95_200,)), meta=np.empty((0, 0), "float32"))
    start = time.perf_counter()
    fit(xr.Dataset({"speed": (("time", "cell"), data, MS)}, {"time": time_axis}), method=method)()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    if (status := Path("/proc/self/status")).exists():  # on Linux, ru_maxrss starts from the parent's size
        peak = 1024 * int(status.read_text().split("VmHWM:")[1].split()[0])
    print(f"{time.perf_counter() - start:.0f} s, {peak / 1e9:.2f} GB")


def child(code, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.run(
        command, cwd=ROOT, env=os.environ | environment, check=True, stdout=subprocess.PIPE, text=True
    ).stdout.strip()


def first_fits():
    ds = hourly(6, 2, ("speed", "direction"))
    kinds = ({}, {"sectors": 16}, {"method": "ximis"}, {"estimator": "mle"})
    print(f"{best(*(fit(ds, **options) for options in kinds), runs=1).sum():.1f} s")


def processes():
    own = "from tests.benchmarks import bench_speed as b; b."
    blank = {"against": "", "ratio": ""}
    for method in ("gumbel", "ximis"):
        work = f"{method}, 100 GB made lazily in whole months of 283 MB: time and peak memory"
        yield {
            "work": work,
            "windgrid": child(f"{own}hundred_gigabytes({method!r})"),
            **blank,
            "target": "< 2 GB",
        }
    ours, theirs = best(lambda: child("import windgrid"), lambda: child("import xarray"), runs=7)
    yield row("`import windgrid`; `import xarray`", ours, theirs, "≤ +0.3 s") | {
        "ratio": f"{ours - theirs:+.2f} s"
    }
    with tempfile.TemporaryDirectory() as cache:
        for work in (
            "first four kinds of fit after installing (compiling)",
            "the same in a later process (cached)",
        ):
            yield {
                "work": work,
                "windgrid": child(f"{own}first_fits()", NUMBA_CACHE_DIR=cache),
                **blank,
                "target": "",
            }


def main():
    warnings.simplefilter("ignore")
    parts = {part.__name__: part for part in (in_memory, on_disk, likelihood, scaling, processes)}
    rows = [row for name in sys.argv[1:] or parts for row in parts[name]()]
    table(
        f"{platform.machine()}, {dask.system.CPU_COUNT} threads, Python {platform.python_version()}",
        rows,
    )


if __name__ == "__main__":
    main()
