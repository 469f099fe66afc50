import json

import numpy as np
import pytest

from tests.records.simulation import days, records
from windgrid import WindgridError, WindgridWarning
from windgrid.records.averaging import durst


@pytest.fixture
def mixed():
    ds = records(days(2000, 2000), 20, 30, stations=["a", "b", "c"], speed_averaging_time=[600, 3600, np.nan])
    ds.speed.attrs["averaging_time"] = "mixed"
    return ds


def test_the_curve_is_dursts():
    # Read from the figure in ASCE 7's commentary, as quoted in worked examples of its use.
    np.testing.assert_allclose(durst([1, 3, 45]), [1.57, 1.53, 1.28], atol=0.03)


def test_a_mixed_network_is_converted_and_nothing_else_is_done(mixed):
    with pytest.warns(WindgridWarning, match="station c"):
        out = mixed.wind.standardise(averaging_time="10min")
    np.testing.assert_allclose(out.speed[:, 0], [20, 21, np.nan], atol=0.01)
    assert out.speed.averaging_time == "10 min"
    assert "speed_averaging_time" not in out.coords
    assert (out.gust == 30).all()
    assert [c["name"] for c in json.loads(out.corrections)] == ["averaging_time"]
    assert mixed.speed.averaging_time == "mixed"
    with pytest.raises(WindgridError, match="already corrected"):
        out.wind.standardise(averaging_time="1h")


def test_own_factors_and_a_stated_averaging_time(mixed):
    factors = {"2min": 1.2, "10min": 1.1, "1h": 1}
    out = mixed.wind.standardise(averaging_time="1h", factors=factors, measured_over="2min")
    np.testing.assert_allclose(out.speed[:, 0], [20 / 1.1, 20, 20 / 1.2])


def test_gusts_are_made_from_means_only_if_there_are_none():
    ds = records(days(2000, 2000), 20, 30)
    assert (ds.wind.standardise(averaging_time="3s").gust == 30).all()
    out = ds[["speed"]].wind.standardise(averaging_time={"speed": "1h", "gust": "3s"})
    assert [out.speed[0], out.gust[0]] == pytest.approx([20 / 1.05, 20 * 1.51 / 1.05], rel=1e-3)
    assert (out.gust.quantity, out.speed.quantity) == ("gust", "speed")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"averaging_time": 600}, "span of time"),
        ({"averaging_time": "24h"}, "no factor"),
        ({"averaging_time": "1min", "factors": "logue"}, "no factor"),
        ({"averaging_time": {"gust": "10min"}}, "a minute or more"),
        ({"averaging_time": "1h", "ramps": {}}, "another method"),
    ],
)
def test_bad_options(mixed, options, message):
    with pytest.raises(WindgridError, match=message):
        mixed.wind.standardise(**options)
