import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.records.simulation import network
from windgrid import WindgridError, WindgridWarning
from windgrid.records.changepoints import find_steps

STEP = {"station": "s0", "start": "1991-05-01", "factor": {"speed": 0.88, "gust": 0.96}}


@pytest.fixture(scope="module")
def sound():
    return network(0)


def test_homogeneous_networks_get_few_false_breaks():
    alarms = sum(network(seed, years=30).wind.breaks(min_change=0).station.nunique() for seed in range(10))
    assert alarms / 80 <= 0.1


def test_the_false_alarm_rate_is_the_one_asked_for():
    noise = np.random.default_rng(1).standard_normal((600, 1, 60))
    for year in range(1, 60):
        noise[..., year] += 0.3 * noise[..., year - 1]
    rate = np.mean([bool(find_steps({"gust_ratio": rows[:, 20:]}, 0.2, 0)) for rows in noise])
    assert rate == pytest.approx(0.2, abs=0.05)


def test_a_step_is_dated_sized_and_blamed_on_the_right_station(sound):
    (row,) = sound.wind.adjust(**STEP).wind.breaks().itertuples()
    assert row.station == "s0"
    assert abs(row.time - pd.Timestamp("1991-05-01")) < pd.Timedelta("70D")
    assert [row.speed_change, row.gust_change] == pytest.approx([-0.12, -0.04], abs=0.025)


def test_a_step_that_spares_the_gust_ratio_is_seen_by_the_neighbours(sound):
    found = sound.wind.adjust(station="s3", start=1980, end=1994, factor=1.1).wind.breaks()
    assert found.station.tolist() == ["s3", "s3"]
    np.testing.assert_allclose(found.time.dt.year, [1980, 1995], atol=1)
    assert found.test.str.startswith("neighbours").all()


@pytest.mark.parametrize("taper", [None, 1985])
@pytest.mark.parametrize(("reference", "level"), [(1975, 1), (None, 0.88)])
def test_adjust_undoes_the_breaks(sound, taper, reference, level):
    broken = sound.wind.adjust([STEP | {"taper": taper}])
    found = broken.wind.breaks(reference=reference)
    assert (found.settled > found.time).tolist() == [taper is not None]
    mended = broken.wind.adjust(found)
    np.testing.assert_allclose((mended.speed / sound.speed)[0].groupby("time.year").mean(), level, atol=0.035)
    xr.testing.assert_equal(mended.speed[1:], sound.speed[1:])


def test_a_neighbours_own_break_does_not_enter_the_size(sound):
    alone = sound.wind.adjust(**STEP)
    both = alone.wind.adjust(station="s1", start=1992, factor=1.3).wind.breaks().set_index("station")
    assert "s1" not in both.controls["s0"].split()
    assert both.speed_change["s0"] == pytest.approx(alone.wind.breaks().speed_change[0], abs=0.01)


def test_a_lone_series_shows_its_break_but_not_the_size(sound):
    lone = sound.wind.adjust(**STEP).isel(station=0, drop=True)
    found = lone.wind.breaks()
    assert (found.gust_ratio_after / found.gust_ratio_before).tolist() == pytest.approx(
        [0.96 / 0.88], abs=0.03
    )
    with pytest.warns(WindgridWarning, match="unknown size"):
        xr.testing.assert_equal(lone.wind.adjust(found), lone)
    with pytest.warns(WindgridWarning, match="Not tested"):
        assert lone.speed.wind.breaks().empty


def test_the_table_serves_as_ramps_for_a_change_of_roughness(sound):
    broken = sound.wind.adjust(**STEP)
    out = broken.wind.standardise(ramps=broken.wind.breaks())
    np.testing.assert_allclose((out.speed / sound.wind.standardise().speed)[0, [0, -1]], 1, atol=0.03)


def test_no_breaks_change_nothing(sound):
    xr.testing.assert_equal(sound.wind.adjust(sound.wind.breaks()), sound)


def test_a_height_history_is_not_corrected_twice_unawares(sound):
    with pytest.warns(WindgridWarning, match="corrected twice"):
        sound.assign(anemometer_height=10 + 5 * (sound.time.dt.year > 1990)).wind.breaks()


@pytest.mark.parametrize(
    "options", [{"false_alarm": 5}, {"min_change": 3}, {"known": {"x": 1990}}, {"controls": ["x"]}]
)
def test_bad_options(sound, options):
    with pytest.raises(WindgridError):
        sound.wind.breaks(**options)


def test_logues_table_2(ireland):
    """Shannon in 1965-74 and 1983-87 against Claremorris, Kilkenny and Valentia: he has 13.1% and 4.5%."""
    found = ireland.sel(time=slice("1987")).wind.breaks(
        known={"518": (1974, 1983)}, controls=["2175", "3613", "2275"]
    )
    assert [found.speed_change.item(), found.gust_change.item()] == pytest.approx([-0.131, -0.045], abs=0.006)


def test_irish_breaks_are_found_unaided(ireland):
    found = ireland.wind.clean().wind.breaks()
    shannon = found.query("station == '518' and '1975' <= time < '1980'")
    assert shannon.speed_change.item() < -0.1
    belmullet = found.query("station == '2375' and '2008' <= time < '2013'")
    assert belmullet.gust_change.item() < -0.05
    # Logue's section 3: the mast at Malin Head went from 12 m to 21 m in 1966.
    assert found.query("station == '1575'").time.iloc[0].year == 1966
