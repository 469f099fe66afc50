"""Grids through the command line: threads, clusters on loopback, and resuming."""

import shutil
import socket

import pytest
import xarray as xr

import windgrid as wg
from windgrid.cli import cluster, run
from windgrid.study.loading import load

GRID = """
[open_grid]
paths = "*.nc"
chunks = { lat = 2, lon = 4 }
[extremes]
return_period = [10, 50]
[to_map]
smoothing_km = 30
"""
TILES = ("--set", "open_grid.chunks={lat=2,lon=4}", "-T", 10, "-T", 50)


@pytest.fixture(scope="module")
def expected(grid):
    with wg.open_grid(grid) as records:
        return records.wind.extremes([10, 50]).compute()


def test_two_worker_processes_give_the_numbers_of_threads(windgrid, grid, expected, tmp_path):
    pytest.importorskip("distributed")
    printed = windgrid("fit", grid, "--out", tmp_path / "fit.zarr", "--workers", 2, *TILES)
    assert "pieces 50%" in printed
    assert "sound 48" in " ".join(printed.split())
    xr.testing.assert_allclose(xr.load_dataset(tmp_path / "fit.zarr", engine="zarr"), expected)


def test_a_scheduler_does_the_work(windgrid, grid, expected, tmp_path):
    distributed = pytest.importorskip("distributed")
    private = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **private) as running:
        windgrid(
            "fit",
            grid / "*.nc",
            "--out",
            tmp_path / "fit.nc",
            "--scheduler",
            running.scheduler_address,
            *TILES,
        )
        assert running.workers[0].state.executed_count > 0
    xr.testing.assert_allclose(xr.load_dataset(tmp_path / "fit.nc"), expected)


def test_a_scheduler_that_does_not_answer_is_a_plain_error(windgrid, grid, tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.create_server(("127.0.0.1", 0)) as deaf:
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        printed = windgrid("fit", grid, "--out", tmp_path / "fit.nc", "--scheduler", address, status=1)
    assert f"No dask scheduler answers at {address}" in printed


def test_a_stopped_study_resumes_unless_it_has_changed(windgrid, grid, expected, tmp_path):
    data, path, out = shutil.copytree(grid, tmp_path / "data"), tmp_path / "grid.toml", tmp_path / "out"
    path.write_text(GRID)

    def stop_half_way(step, done, total):
        if (step, done) == ("pieces", 3):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run.run(load(path, data), out, progress=stop_half_way)
    assert [each.name for each in out.iterdir()] == ["unfinished"]
    command = ("run", path, "--data", data, "--out", out)
    assert "--resume" in windgrid(*command, status=1)
    path.write_text(GRID.replace("[10, 50]", "[20, 50]"))
    assert "changed: extremes" in windgrid(*command, "--resume", status=1)
    path.write_text(GRID)
    hidden = (data / "2005.nc").rename(tmp_path / "2005.nc")
    assert "changed: the input files" in windgrid(*command, "--resume", status=1)
    hidden.rename(data / "2005.nc")

    # A fault in the map costs no part of the fit.
    path.write_text(GRID + "boundary = 'Irland'")
    printed = windgrid(*command, "--resume", status=1)
    assert "pieces 50%" in printed
    assert "pieces 0%" not in printed
    path.write_text(GRID)
    assert "pieces" not in windgrid(*command, "--resume")
    assert {each.name for each in out.iterdir()} == set(run.ALWAYS) - {"stations.csv"}
    xr.testing.assert_allclose(xr.load_dataset(out / "fit.nc"), expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ((), "needs a file"),
        (("--out", "fit.nc", "--resume"), "--out fit.zarr"),
        (("--out", "fit.nc", "--workers", 2, "--scheduler", "none"), "not both"),
    ],
)
def test_options_that_cannot_work_are_refused(windgrid, grid, tmp_path, monkeypatch, options, message):
    monkeypatch.chdir(tmp_path)
    assert message in windgrid("fit", grid, *options, status=1)
