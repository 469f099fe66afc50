import json

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from tests.records.simulation import days, records
from windgrid import WindgridError, WindgridWarning
from windgrid.conventions.provenance import read_log
from windgrid.records.gust_ratio import exposure_factor


@pytest.fixture
def ds():
    return records(days(2000, 2009), 10, [[14], [18]], stations=["a", "b"])


def test_logues_factors(ds):
    before = ds.copy(deep=True)
    out, ratio = ds.wind.standardise(), np.array([1.4, 1.8])
    np.testing.assert_allclose(out.gust_ratio, ratio)
    # Logue (1989), equations 4.3 and 4.4
    np.testing.assert_allclose(out.speed[:, 0], 10 * 0.96 * (ratio - 0.5))
    np.testing.assert_allclose(out.gust[:, 0], 10 * ratio * 0.98 * (1.5 - 0.75 / ratio))
    assert out.speed.height == 10
    assert out.gust.terrain.startswith("Logue")
    assert json.loads(out.corrections)[0]["name"] == "gust_ratio"
    xr.testing.assert_identical(ds, before)


@given(st.floats(1.3, 2), st.floats(1.3, 1.7), st.floats(2, 5))
def test_the_factors_solve_logues_two_conditions(ratio, standard, sensitivity):
    mean, gust = (exposure_factor(ratio, name, standard, sensitivity) for name in ("speed", "gust"))
    assert ratio * gust / mean == pytest.approx(standard)
    assert 1 / mean - 1 == pytest.approx(sensitivity * (1 / gust - 1), abs=1e-9)


def test_logues_study(ireland, published):
    history = [
        {"station": "1575", "start": 1966, "factor": {"speed": 0.91, "gust": 0.96}},
        {"station": "2615", "directions": (340, 130)},
    ]
    out = ireland.sel(time=slice("1987")).wind.adjust(history).wind.standardise(ramps={"518": (1975, 1980)})
    assert out.gust_ratio.sel(station="2615") == pytest.approx(1.61, abs=0.005)  # his section 8
    # Table IV, with his equations written out here, so that only the correction is on test.
    table = published("logue_table4").set_index("station").estimated.drop("2222")
    maxima = out[["speed", "gust"]].groupby("time.year").max()
    maxima = maxima.where(out.gust_observed.groupby("time.year").sum() >= 300)
    errors = {}
    for station, expected in table.items():
        years = maxima.sel(station=station).dropna("year")
        gust, mean = (np.sort(years[name]).repeat(4).reshape(4, -1)[1:3].mean() for name in ("gust", "speed"))
        if years.sizes["year"] >= 30:
            errors[station] = ((gust + 1.53 * mean) / 2 + 12) / 1.66 - expected
    assert len(errors) == 11
    assert np.sqrt(np.mean(np.square(list(errors.values())))) < 0.1


def test_thin_years_and_storms_with_one_sensor_do_not_set_the_ratio(ds):
    ds["gust"].loc["a", "2000"] = np.r_[np.full(200, 25.0), np.full(166, np.nan)]
    ds["gust"].loc["a", "2005-01-01"], ds["speed"].loc["a", "2005-01-01"] = 40, np.nan
    assert ds.wind.standardise().gust_ratio[0] == pytest.approx(1.4)
    assert ds.wind.standardise(min_coverage=0.5).gust_ratio[0] == pytest.approx(1.51)


def test_coverage_survives_a_change_of_sampling_step():
    time = xr.date_range("2000-01-01", "2001-12-31T23", freq="h")
    hourly = records(time, 10, np.where(time.year == 2000, 14, 16))
    sampled = hourly.where((hourly.time.dt.year == 2001) | (hourly.time.dt.hour % 3 == 0))
    assert sampled.wind.standardise().gust_ratio == pytest.approx(1.5)


def test_ramps_and_steps(ds):
    ds["gust"].loc["a", "2004":] = 17
    history = ds.wind.standardise(ramps={"a": (2002, 2005)}).gust_ratio_history.groupby("time.year").mean()
    np.testing.assert_allclose(history.sel(station="a")[1:7], [1.4, 1.4, 1.5, 1.6, 1.7, 1.7])
    np.testing.assert_allclose(history.sel(station="b"), 1.8)
    for step in (2004, "2004-01-01", [(2004, 2004), (2007, 2008)]):
        out = ds.sel(station="a").wind.standardise(ramps=step)
        np.testing.assert_allclose(out.gust / out.speed, 1.5 * 0.98 / 0.96)
        assert out.gust_ratio == pytest.approx(1.7)


def test_what_has_no_ratio_is_masked_logged_and_warned_of(ds):
    with pytest.warns(WindgridWarning, match="station a"):
        out = ds.wind.standardise(ramps={"a": "2009-06-01"})
    assert out.speed.count("time").values.tolist() == [3653 - 214, 3653]
    ds["gust"].loc["b"] = np.nan
    with pytest.warns(WindgridWarning, match="station b"):
        out = ds.wind.standardise()
    assert out.speed.count("time").values.tolist() == [3653, 0]
    assert [e["count"] for e in read_log(out) if "left out" in e["what"]] == [3653]
    assert ds.wind.standardise(gust_ratio={"b": 1.6}).gust_ratio.values == pytest.approx([1.4, 1.6])


def test_a_known_mast_is_not_taken_for_twelve_metres():
    """Over standard terrain, Logue's rule must leave an anemometer at 10 m as it is."""
    ds = records(days(2000, 2001), 10, 15.3).assign_coords(height=10.0)
    out = ds.wind.standardise()
    np.testing.assert_allclose([out.speed[0], out.gust[0]], [10, 15.3], rtol=0.003)


def test_hourly_means_are_refused_until_converted(ds):
    ds.speed.attrs["averaging_time"] = "1 h"
    with pytest.raises(WindgridError, match="10-minute means"):
        ds.wind.standardise()
    out = ds.wind.standardise("gust_ratio", averaging_time="10min", factors="logue")
    assert out.gust_ratio[0] == pytest.approx(1.4 / 1.085)


def test_lazy_records(ds, no_compute):
    with no_compute():
        given = ds.chunk(time=500).wind.standardise(gust_ratio={"a": 1.4, "b": 1.8})
    estimated = ds.chunk(time=500).wind.standardise()
    assert estimated.speed.chunks
    xr.testing.assert_allclose(given, estimated)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "logue"}, "Choose from"),
        ({"terrain": "open"}, "no option 'terrain'.*ramps"),
        ({"gust_ratio": 15}, "airfield"),
        ({"gust_ratio": {"c": 1.5}}, "not in the records"),
        ({"ramps": {"a": (2005, 2002)}}, "ordered pair"),
        ({"ramps": {"a": [(2001, 2005), (2003, 2007)]}}, "overlap"),
        ({"ramps": {"a": 2005}, "gust_ratio": 1.5}, "both"),
        ({"height": 20}, "height_factors"),
        ({"min_coverage": 80}, "share"),
        ({"min_years": 11}, "Nothing can be standardised"),
    ],
)
def test_bad_options(ds, options, message):
    with pytest.raises(WindgridError, match=message):
        ds.wind.standardise(**options)


@pytest.mark.parametrize("again", [{}, {"method": "wieringa"}, {"method": "log_law"}])
def test_no_correction_counts_twice_even_after_saving(ds, tmp_path, again):
    ds.wind.standardise().to_netcdf(tmp_path / "records.nc")
    saved = xr.load_dataset(tmp_path / "records.nc")
    with pytest.raises(WindgridError, match="already corrected"):
        saved.wind.standardise(**again)
    with pytest.raises(WindgridError, match="already corrected"):
        saved.speed.wind.standardise(gust_ratio=1.5)
