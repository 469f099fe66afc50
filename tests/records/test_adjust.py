import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from tests.records.simulation import days, records
from windgrid import WindgridError
from windgrid.conventions.identify import identify
from windgrid.conventions.provenance import read_log


@pytest.fixture
def ds():
    time = days(2000, 2003)
    return records(time, 10, 15, np.arange(time.size) % 36 * 10 + 10, ["007", "8"])


def test_a_factor_covers_its_station_and_whole_years_and_is_logged(ds):
    before = ds.copy(deep=True)
    out = ds.wind.adjust(
        station="007", start=2001, end=2002, factor={"speed": 0.9, "gust": 0.96}, reason="mast"
    )
    np.testing.assert_allclose(out.speed.groupby("time.year").mean(), [[10, 9, 9, 10], [10] * 4])
    np.testing.assert_allclose(out.gust.sel(station="007", time="2002-12-31"), 14.4)
    assert [(e["station"], e["variable"], e["count"]) for e in read_log(out)] == [
        ("007", "speed", 730),
        ("007", "gust", 730),
    ]
    assert "mast" in read_log(out)[0]["what"]
    xr.testing.assert_identical(ds, before)


@pytest.mark.parametrize("end", ["2000-01-02", pd.Timestamp("2000-01-02"), pd.Timestamp("2000-01-02").date()])
def test_an_end_date_includes_all_its_hours(end):
    hourly = records(pd.date_range("2000-01-01", periods=72, freq="h"), 10)
    assert hourly.speed.wind.adjust(end=end, exclude=True).speed.count() == 24


@given(st.integers(0, 35), st.integers(0, 35))
def test_directions_run_clockwise_and_include_both_ends(first, last):
    series = records(days(2000, 2000)[:37], 10, direction=[*range(10, 361, 10), np.nan])
    out = series.wind.adjust(directions=(10 * first, 10 * last))
    expected = {(first + k) % 36 for k in range((last - first) % 36 + 1)}
    assert set(series.direction.values[out.speed.isnull()] // 10 % 36) == expected
    assert read_log(out)[0]["count"] == len(expected)


def test_directions_left_out_are_observed_time_and_periods_are_not(ds):
    out = ds.wind.adjust([{"directions": (340, 130)}, {"station": 8, "start": 2003, "exclude": True}])
    assert out.gust_observed.sum("time").values.tolist() == [1461, 1096]


def test_a_taper_fades_the_factor_on_either_side(ds):
    dates = ["2000-12-31", "2002-01-01", "2003-01-01"]
    out = ds.wind.adjust([{"end": 2000, "taper": 2003, "factor": 2}])
    np.testing.assert_allclose(out.speed.sel(station="8", time=dates), [20, 15, 10])
    out = ds.wind.adjust([{"start": 2003, "taper": 2001, "factor": 2}])
    np.testing.assert_allclose(out.speed.sel(station="8", time=dates), [10, 15, 20])


def test_a_table_with_blanks_is_a_list_of_changes(ds):
    changes = [{"station": "8", "start": 2002, "factor": 1.1}, {"end": 2000, "exclude": True}]
    xr.testing.assert_identical(ds.wind.adjust(pd.DataFrame(changes)), ds.wind.adjust(changes))


def test_lazy_records_stay_lazy(ds, no_compute):
    changes = [{"start": 2001, "factor": 1.1}, {"directions": (0, 90)}, {"end": 2000, "exclude": True}]
    with no_compute():
        lazy = ds.chunk(time=100).wind.adjust(changes)
    xr.testing.assert_equal(lazy.compute(), ds.wind.adjust(changes))


def test_other_calendars_units_and_annual_maxima():
    time = xr.date_range("2000-01-01", periods=720, calendar="360_day", use_cftime=True)
    knots = xr.DataArray(np.full(720, 10), {"time": time}, attrs={"units": "kt"})
    np.testing.assert_allclose(
        knots.wind.adjust(start=2001, factor=2).speed[359:361], [5.1444, 10.2889], 1e-4
    )
    maxima = xr.DataArray([20, 20, 20], {"year": [2000, 2001, 2002]}, attrs={"units": "m/s"})
    assert maxima.wind.adjust(start=2001, end=2001, factor=2).speed.values.tolist() == [20, 40, 20]


def test_components_become_a_speed_and_leave_no_unadjusted_copy(no_compute):
    u, v = (("time", [value] * 366, {"units": "m s**-1"}) for value in (3.0, 4.0))
    with no_compute():
        out = xr.Dataset({"u10": u, "v10": v}, {"time": days(2000, 2000)}).chunk().wind.adjust(factor=2)
    assert set(out) == {"speed", "direction"}
    np.testing.assert_allclose([out.speed[0], out.direction[0]], [10, 216.87], 1e-4)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"station": "7", "factor": 2}, "not in the records"),
        ({"start": 2010, "factor": 2}, "no values from 2010"),
        ({"start": 2002, "end": 2001, "exclude": True}, "no values"),
        ({"start": "01/02/2001", "factor": 2}, "not a year or a date"),
        ({"factor": 0}, "above 0"),
        ({"factor": {"mean": 2}}, "'speed' and 'gust'"),
        ({"factor": 2, "directions": (0, 90)}, "either"),
        ({"station": "8"}, "either"),
        ({"directions": (0, 400)}, "two bearings"),
        ({"changes": [{"from": 2001, "factor": 2}]}, "no key 'from'"),
        ({"changes": pd.DataFrame({"from": [2001], "factor": [2]})}, "no key 'from'"),
        ({"changes": [{"factor": 2}], "station": "8"}, "not both"),
        ({"changes": [{"factor": 2, "end": 2002, "taper": 2001}]}, "taper"),
    ],
)
def test_a_bad_change_is_refused(ds, change, message):
    with pytest.raises(WindgridError, match=message):
        ds.wind.adjust(**change)


@pytest.mark.parametrize(
    ("written", "attrs"),
    [([np.pi / 2, np.pi], {"units": "rad"}), ([270.0, 0.0], {"standard_name": "wind_to_direction"})],
)
def test_directions_are_left_out_by_the_degrees_that_they_come_from(written, attrs):
    ds = xr.Dataset(
        {"speed": ("time", [10.0, 20.0], {"units": "m/s"}), "direction": ("time", written, attrs)},
        {"time": pd.date_range("2000", periods=2)},
    )
    adjusted = ds.wind.adjust(directions=(80, 100))
    np.testing.assert_array_equal(adjusted.speed, [np.nan, 20])
    np.testing.assert_allclose(identify(adjusted).fields["direction"], [90, 180])


@pytest.mark.parametrize("lazy", [False, True])
def test_gusts_reported_only_when_strong_keep_their_coverage_but_an_outage_does_not(lazy):
    rng, time = np.random.default_rng(0), pd.date_range("2001", "2003", freq="3h", inclusive="left")
    speed = 8 * rng.weibull(2, time.size)
    reported = np.where(time.year == 2001, speed > 12, time.month > 6)
    ds = records(time, speed, np.where(reported, 1.6 * speed, np.nan), rng.uniform(0, 360, time.size))
    ds = ds.chunk(time=1000).assign(gust=ds.gust.chunk(700)) if lazy else ds
    coverage = ds.wind.adjust(directions=(0, 90)).wind.annual_maxima(variable="gust").coverage
    np.testing.assert_allclose(coverage.squeeze(), [1, 184 / 365], atol=1e-3)
    np.testing.assert_allclose(ds.wind.standardise().gust_ratio, 1.6, rtol=1e-6)
