"""Annual maxima and coverage."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import windgrid as wg
from tests.simulated import MS, records, windy_records
from windgrid.conventions.compass import sector_index
from windgrid.engine import tree
from windgrid.engine.sectors import sector_labels


@pytest.fixture
def hourly():
    return windy_records(np.random.default_rng(0), 4, 2)


@given(st.integers(1, 12), st.sampled_from([97, 744, 8760, -1]), st.booleans())
def test_maxima_match_pandas(month, chunk, transposed):
    ds = records(np.random.default_rng(month).weibull(2, (3000, 3)) * 8, freq="6h")
    frame = ds.speed.to_pandas()
    expected = frame.groupby(frame.index.year - (frame.index.month < month)).max()
    found = (
        (ds.transpose() if transposed else ds)
        .chunk(time=chunk)
        .wind.annual_maxima(year_start=month, min_coverage=0)
    )
    np.testing.assert_array_equal(found.speed, expected)
    np.testing.assert_array_equal(found.year, expected.index)


def test_slabs_of_a_record_in_memory_change_nothing(hourly, monkeypatch):
    whole = hourly.wind.annual_maxima(sectors=8), hourly.wind.storms()
    monkeypatch.setattr(tree, "SLAB_VALUES", 3001)
    xr.testing.assert_identical(hourly.wind.annual_maxima(sectors=8), whole[0])
    xr.testing.assert_identical(hourly.wind.storms(), whole[1])


def test_a_thin_year_has_no_maximum_at_that_site_alone(hourly):
    hourly["speed"].loc["1991-01":"1991-06", 0] = np.nan
    found = hourly.wind.annual_maxima().sel(year=1991)
    np.testing.assert_allclose(found.coverage, [184 / 365, 1])
    assert found.speed.isnull().values.tolist() == [True, False]


@pytest.mark.parametrize("chunk", [1000, -1])
def test_coverage_follows_the_local_step(hourly, chunk):
    hour, early = hourly.time.dt.hour, hourly.time < np.datetime64("1991-07-01")
    three_hourly = ~early | (hour % 3 == 0)
    for ds in (
        hourly.where(three_hourly),
        hourly.isel(time=three_hourly),
        hourly.where(~early | (hour == 12)),
    ):
        np.testing.assert_allclose(ds.chunk(time=chunk).wind.annual_maxima().coverage, 1)
    np.testing.assert_allclose(hourly.where(hour < 12).chunk(time=chunk).wind.annual_maxima().coverage, 0.5)


def test_sparse_gusts_are_covered_by_the_means_but_an_outage_is_not(hourly):
    gust = (1.5 * hourly.speed).assign_attrs(MS)
    sparse = hourly.assign(gust=gust.where(gust > 15))
    np.testing.assert_array_equal(
        sparse.chunk(time=999).wind.annual_maxima("gust").gust, gust.groupby("time.year").max()
    )
    outage = hourly.assign(gust=gust.where(hourly.time.dt.month > 5))
    assert outage.wind.annual_maxima("gust").gust.isnull().all()


def test_time_marked_as_observed_counts(hourly):
    westerly = hourly.direction > 180
    ds = hourly.assign(speed=hourly.speed.where(westerly), speed_observed=~westerly)
    np.testing.assert_allclose(ds.wind.annual_maxima().coverage, 1)


@pytest.mark.parametrize(("calendar", "days"), [("noleap", 365), ("360_day", 360), ("all_leap", 366)])
def test_model_calendars(calendar, days):
    time = xr.date_range("2001-01-01", periods=3 * days + days // 2, calendar=calendar, use_cftime=True)
    ds = xr.Dataset({"speed": ("time", 1 + np.arange(time.size) / 100, MS)}, {"time": time})
    found = ds.wind.annual_maxima()
    np.testing.assert_allclose(found.coverage, [1, 1, 1, 0.5], atol=0.002)
    np.testing.assert_allclose(found.speed[:3], 1 + (days * np.arange(1, 4) - 1) / 100)
    assert ds.wind.storms(threshold=0).time.item() == time[-1]


def test_a_season_is_covered_by_its_own_months(hourly):
    winter = hourly.wind.annual_maxima(season="DJF").sel(year=1991)
    np.testing.assert_allclose(winter.coverage, 1)
    np.testing.assert_array_equal(
        winter.speed, hourly.speed.sel(time=slice("1991-12", "1992-02")).max("time")
    )
    storms = hourly.wind.storms(season="DJF")
    np.testing.assert_allclose(storms.n_years, 4, atol=0.02)
    assert storms.time.dt.month.isin([12, 1, 2]).all()


def test_sector_maxima_match_masking(hourly):
    found = hourly.chunk(time=5000).wind.annual_maxima(sectors=4)
    west = hourly.speed.where((hourly.direction >= 225) & (hourly.direction < 315))
    np.testing.assert_array_equal(found.sector_speed.sel(sector=270), west.groupby("time.year").max())
    strongest = hourly.sel(time="1992").isel(site=0)
    assert found.direction.sel(year=1992)[0] == strongest.direction[int(strongest.speed.argmax("time"))]


@pytest.mark.parametrize("sectors", [2, 7, 8, 12, 16, 36, 72])
def test_the_compiled_sectors_match_the_plain_ones(sectors):
    direction = np.r_[np.arange(-10, 372, 0.25), np.nan, 990][:, None]
    np.testing.assert_array_equal(sector_labels(direction, sectors), sector_index(direction, sectors))


def test_monthly_means_are_refused_but_monthly_maxima_are_not():
    ds = records(np.random.default_rng(0).gumbel(15, 2, 240), freq="MS")
    with pytest.raises(wg.WindgridError, match="monthly"):
        ds.wind.extremes()
    ds["speed"].attrs["cell_methods"] = "time: maximum"
    assert ds.wind.extremes().n_years == 20


def test_a_few_days_are_refused():
    with pytest.raises(wg.WindgridError, match=r"only 4\.1 days"):
        records(np.ones(100)).wind.extremes()
