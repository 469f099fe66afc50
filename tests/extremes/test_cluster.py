"""A local cluster of two worker processes."""

import os
import signal

import numpy as np
import pytest
import xarray as xr

from tests.simulated import windy_records

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        distributed.LocalCluster(n_workers=2, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def records():
    return windy_records(np.random.default_rng(0), 8, 4).chunk(time=5000, site=2)


@pytest.mark.parametrize("options", [{"pool": "slope"}, {"method": "ximis", "sectors": 4}])
def test_workers_give_the_numbers_of_threads(client, records, options):
    fit = records.wind.extremes(**options)
    xr.testing.assert_identical(fit.compute(scheduler=client), fit.compute(scheduler="threads"))


def test_a_worker_killed_during_the_run_changes_nothing(client, records, tmp_path):
    marker, parent = tmp_path / "killed", os.getpid()

    def die_once(block, block_id=None):
        if block_id == (7, 1) and os.getpid() != parent and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return block

    speed = records.speed.copy(data=records.speed.data.map_blocks(die_once, meta=np.empty((0, 0))))
    survived = speed.wind.extremes(method="ximis").compute(scheduler=client)
    assert marker.exists()
    xr.testing.assert_identical(
        survived, records.speed.wind.extremes(method="ximis").compute(scheduler="threads")
    )
