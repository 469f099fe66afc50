"""A run that is one tile, or is pooled, carries on along time after it is stopped. All data is simulated."""

from collections import Counter

import dask
import numpy as np
import pytest
import xarray as xr

from tests.simulated_archives import components, every
from windgrid.engine import leaves
from windgrid.export import summaries

pytestmark = pytest.mark.filterwarnings("ignore::windgrid.WindgridWarning")

WINDS = components(every("3h", 6), (2, 3))
READS = Counter()


def counted(block, block_id=None):
    READS[block_id] += 1
    return block


def lazy_fit(chunks, **options):
    records = WINDS.chunk(chunks)
    records.u10.data = records.u10.data.map_blocks(counted, meta=np.empty((0, 0, 0), "f4"))
    return records.wind.extremes(**options)


def stopped_at(share):
    def stop(done, total):
        if done >= share * total:
            raise KeyboardInterrupt

    return stop


def stopped_and_resumed(fit, path, between=lambda: None):
    """The reads before the stop, and after it."""
    READS.clear()
    with pytest.raises(KeyboardInterrupt):
        fit().wind.export(path, progress=stopped_at(0.5))
    before = READS.copy()
    between()
    READS.clear()
    fit().wind.export(path, resume=True)
    return before, READS.copy()


@pytest.mark.parametrize(
    ("chunks", "options"),
    [
        ({"time": 301}, {}),
        ({"time": 301}, {"sectors": 4}),
        ({"time": 301}, {"method": "ximis", "sectors": 4}),
        ({"time": 400}, {"method": "ximis", "separation": "lulls"}),
        ({"time": 1000, "longitude": 1}, {"pool": "slope", "confidence": None}),
        ({"time": 700, "latitude": 1}, {"method": "ximis"}),
    ],
)
def test_a_stopped_run_reads_only_the_rest_and_gives_the_same_numbers(tmp_path, chunks, options):
    before, after = stopped_and_resumed(lambda: lazy_fit(chunks, **options), tmp_path / "a.zarr")
    assert 0.4 < len(before) / len(before + after) < 0.65
    assert set((before + after).values()) == {1}
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "a.zarr"), WINDS.wind.extremes(**options))
    assert [each.name for each in tmp_path.iterdir()] == ["a.zarr"]


@pytest.mark.parametrize("damage", [lambda data: data[:-40], lambda data: data[:300] + b"xx" + data[302:]])
def test_a_damaged_summary_is_computed_again(tmp_path, damage):
    def spoil():
        (saved,) = tmp_path.rglob("*.npz")
        saved.write_bytes(damage(saved.read_bytes()))

    before, after = stopped_and_resumed(lambda: lazy_fit({"time": 301}), tmp_path / "a.zarr", spoil)
    assert set(before) < set(after)
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "a.zarr"), WINDS.wind.extremes())


def test_a_run_on_threads_is_resumed_on_a_cluster(tmp_path):
    distributed = pytest.importorskip("distributed")
    with pytest.raises(KeyboardInterrupt), dask.config.set(num_workers=1):
        lazy_fit({"time": 301}, method="ximis").wind.export(tmp_path / "a.zarr", progress=stopped_at(0.3))
    private = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None, "processes": False}
    with distributed.LocalCluster(1, threads_per_worker=5, **private) as cluster, distributed.Client(cluster):
        lazy_fit({"time": 301}, method="ximis").wind.export(tmp_path / "a.zarr", resume=True)
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "a.zarr"), WINDS.wind.extremes(method="ximis"))


def test_stages_are_given_up_where_they_would_read_the_record_twice(tmp_path):
    records = WINDS.chunk(time=301)
    records.u10.data = records.u10.data.map_blocks(counted, meta=np.empty((0, 0, 0), "f4"))
    READS.clear()
    records.wind.extremes().assign(mean=records.u10.mean("time")).wind.export(tmp_path / "a.zarr")
    assert set(READS.values()) == {1}


@pytest.mark.parametrize("length", [8, 16, 3, 11, 100])
def test_large_chunks_that_end_at_midnight_are_not_joined(monkeypatch, length):
    monkeypatch.setattr(leaves, "LARGE_CHUNK_VALUES", 1)
    gappy = WINDS.isel(time=np.r_[5:700, 1003:1600])
    seconds = gappy.time.values.astype("datetime64[s]").astype(int)
    whole_days = leaves.long_enough((3, *[8] * 80), seconds[:643], reach=0, sites=6)
    assert whole_days == (3, *[8] * 80)
    maxima = gappy.chunk(time=length).wind.annual_maxima(sectors=4, min_coverage=0).compute()
    xr.testing.assert_equal(maxima, gappy.wind.annual_maxima(sectors=4, min_coverage=0))


@pytest.mark.parametrize("options", [{}, {"sectors": 4}, {"separation": "lulls"}])
def test_storms_from_chunks_that_are_nearly_all_ends(options):
    year = WINDS.sel(time="2001")
    lazy, loaded = (each.wind.storms(**options) for each in (year.chunk(time=8), year))
    xr.testing.assert_equal(lazy.compute(), loaded)


def test_a_summary_comes_back_as_it_was_saved(tmp_path):
    summary = (
        3,
        [None, np.int64(4), {"top": np.arange(6, dtype="f4").reshape(2, 3), "open": np.ones(2, bool)}],
    )
    summaries.save(summary, tmp_path / "a.npz")
    assert repr(summaries.load(tmp_path / "a.npz")) == repr(summary)
    assert summaries.load(tmp_path / "absent.npz") is None
