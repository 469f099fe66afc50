import signal
import subprocess
import sys
from collections import Counter

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr

import windgrid as wg

pytestmark = pytest.mark.filterwarnings("ignore:The record has at most one value a day")

KILLED_RUN = """
import os, signal, sys, dask, windgrid as wg

def kill(done, total):
    if 2 * done >= total:
        os.kill(os.getpid(), signal.SIGKILL)

with dask.config.set(num_workers=1):
    records = wg.open_grid(sys.argv[1], chunks={"lat": 2, "lon": 3})
    records.wind.extremes([10, 50], sectors=4).wind.export(sys.argv[2], progress=kill)
"""


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """Twelve simulated years of daily u and v, in two files."""
    folder, random = tmp_path_factory.mktemp("grid"), np.random.default_rng(5)
    for first in (2001, 2007):
        time = xr.date_range(f"{first}", f"{first + 5}-12-31")
        coords = {"time": time, "lat": np.arange(50.0, 55), "lon": np.arange(7.0)}
        winds = {
            n: (list(coords), random.normal(0, 6, (len(time), 5, 7)), {"units": "m/s"})
            for n in ("u10", "v10")
        }
        xr.Dataset(winds, coords).to_netcdf(folder / f"{first}.nc")
    return folder


def fit_of(files, periods=(10, 50), **options):
    return wg.open_grid(files, chunks={"lat": 2, "lon": 3}, **options).wind.extremes(list(periods), sectors=4)


def stop_half_way(done, total):
    if 2 * done >= total:
        raise KeyboardInterrupt


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_a_killed_run_resumes_to_the_same_result(files, tmp_path):
    path = tmp_path / "fit.zarr"
    assert subprocess.run([sys.executable, "-c", KILLED_RUN, files, path]).returncode == -signal.SIGKILL
    assert [p.name for p in tmp_path.iterdir()] == ["fit.zarr.partial"]
    with pytest.raises(wg.WindgridError, match="resume=True"):
        fit_of(files).wind.export(path)
    with pytest.raises(wg.WindgridError, match="other inputs or settings"):
        fit_of(files, [10, 100]).wind.export(path, resume=True)
    with pytest.raises(wg.WindgridError, match="other input files or selection"):
        fit_of(files, period=(2002, 2012)).wind.export(path, resume=True)
    steps = []
    fit_of(files).wind.export(path, resume=True, progress=lambda *step: steps.append(step))
    assert steps == [(done, 9) for done in range(5, 10)]
    assert [p.name for p in tmp_path.iterdir()] == ["fit.zarr"]
    resumed = xr.open_zarr(path)
    xr.testing.assert_identical(resumed, xr.open_zarr(fit_of(files).wind.export(tmp_path / "unbroken.zarr")))
    xr.testing.assert_equal(resumed, fit_of(files).compute())
    assert resumed.return_level.notnull().all()
    xr.testing.assert_allclose(resumed.wind.return_levels([50]).return_level, resumed.return_level[1:])


READS = Counter()


def counted(block, block_id=None):
    READS[block_id] += 1
    return block


@pytest.mark.parametrize(("options", "pieces"), [({}, 9), ({"method": "ximis"}, 9), ({"pool": "slope"}, 10)])
def test_each_chunk_is_read_once(files, tmp_path, options, pieces):
    records = wg.open_grid(files, chunks={"lat": 2, "lon": 3})
    records.u10.data = records.u10.data.map_blocks(counted, meta=np.empty((0, 0, 0)))
    READS.clear()
    steps = []
    with dask.config.set(num_workers=1):
        records.wind.extremes(**options).wind.export(tmp_path / "a.zarr", progress=lambda *s: steps.append(s))
    assert list(READS.values()) == [1] * 18
    assert steps[-1] == (pieces, pieces)


def test_uneven_tiles_and_a_changed_calculation(tmp_path):
    values = da.from_array(20 + np.arange(70.0).reshape(7, 10) / 10, chunks=((1, 4, 2), (3, 5, 2)))
    fit = xr.Dataset(
        {"return_level": (("y", "x"), values), "status": (("y", "x"), (values < 0).astype("i2"))}
    )
    path = fit.wind.export(tmp_path / "a.zarr")
    with pytest.raises(KeyboardInterrupt):
        (2 * fit).wind.export(path, overwrite=True, progress=stop_half_way)
    xr.testing.assert_identical(xr.open_zarr(path), fit)
    with pytest.raises(wg.WindgridError, match="changed: calculation"):
        (3 * fit).wind.export(path, overwrite=True, resume=True)
    xr.testing.assert_identical(xr.open_zarr((3 * fit).wind.export(path, overwrite=True)), 3 * fit)


def test_a_cluster_writes_the_same(files, tmp_path):
    distributed = pytest.importorskip("distributed")
    fit = fit_of(files)
    with distributed.Client(
        processes=False,
        protocol="tcp",
        n_workers=2,
        threads_per_worker=1,
        dashboard_address=None,
        host="127.0.0.1",
    ):
        fit.wind.export(tmp_path / "a.zarr")
    xr.testing.assert_equal(xr.open_zarr(tmp_path / "a.zarr"), fit.compute())
