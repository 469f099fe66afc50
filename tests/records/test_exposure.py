import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.records.simulation import days, records, rough_sites
from windgrid import WindgridError, WindgridWarning
from windgrid.conventions.provenance import read_log

LENGTHS = np.geomspace(0.005, 0.2, 24).reshape(8, 3).T


@pytest.fixture
def one():
    return records(days(2000, 2000)[:4], 20, 30, [0, 90, 180, np.nan]).assign_coords(height=10.0)


def test_vegas_worked_example(one):
    """Vega (2008), section 3.8.2. His lines are lost: these are any that take G from 1.511 to 1.598."""
    one = records(one.time.values, 31.15, 47.07).assign_coords(height=10.0)
    assert one.wind.roughness(0.009).exposure_factor.values == pytest.approx(0.975, abs=5e-4)
    slope = (1.598 - 1.511) / np.log(0.02 / 0.009)
    out = one.wind.standardise("vega", roughness=0.009, gust_lines={"median": (1.9, slope), "std": (0.1, 0)})
    assert out.speed.values == pytest.approx(31.15 * 0.975, abs=0.02)
    assert out.gust.values == pytest.approx(48.5, abs=0.05)


def test_a_gust_keeps_its_rank_among_gust_factors(one):
    # At z0 = 0.2 these lines give 1.639 ± 0.168, and at 0.02 they give 1.409 ± 0.122.
    lines = {"median": (1.8, 0.1), "std": (0.2, 0.02)}
    one["gust"][:] = 20 * (1.639 + 0.168 * np.array([-1, 0, 1, 2]))
    out = one.wind.standardise("vega", roughness=0.2, gust_lines=lines)
    np.testing.assert_allclose(out.gust / out.speed, 1.409 + 0.122 * np.array([-1, 0, 1, 2]), atol=1e-3)


@pytest.mark.parametrize("source", ["turbulence", "gustiness"])
@pytest.mark.parametrize("height", [10.0, 25.0])
def test_known_roughness_is_recovered(source, height):
    ds, _ = rough_sites(LENGTHS, height)
    found = ds.wind.roughness(source, sectors=8)
    # z0 is exponential in 1/I, so 2% of sampling error in the intensity is 15% in z0, but 0.5% in F.
    np.testing.assert_allclose(found.roughness_length, LENGTHS, rtol=0.25)
    np.testing.assert_allclose(
        found.exposure_factor,
        ds.wind.roughness(found.roughness_length.copy(data=LENGTHS)).exposure_factor,
        rtol=0.01,
    )


@pytest.mark.parametrize("method", ["wieringa", "vega"])
def test_rough_sites_are_brought_to_the_wind_over_open_terrain(method):
    ds, truth = rough_sites(LENGTHS, 16.0)
    out = ds.wind.standardise(method, sectors=8)
    np.testing.assert_allclose(out.speed, truth.speed, rtol=0.01)
    error = (out.gust / truth.gust - 1).values
    assert np.sqrt(np.mean(error**2)) < 0.02 < np.std((ds.gust / truth.gust).values)
    assert (out.speed.terrain, out.gust.attrs["height"]) == ("open terrain (z0 = 0.02 m)", 10)
    assert (out.height == 10).all()


def test_the_four_percent_rule_and_thin_sectors():
    ds, _ = rough_sites([[0.02] * 4, [0.02, 0.02, 0.2, 0.02]])
    assert ds.wind.roughness(sectors=4).inhomogeneous.values.tolist() == [False, True]
    ds["speed"] = ds.speed.where(abs(ds.direction - 90) > 45, 5.0)
    assert ds.wind.roughness(sectors=4).roughness_length.isnull().values.tolist() == [[0, 1, 0, 0]] * 2
    out = ds.wind.standardise("wieringa", sectors=4)
    assert out.speed.notnull().all()
    assert "overall roughness used in 1 sectors" in out.log


def test_every_form_of_table_gives_the_same(one):
    ds, lengths = one.expand_dims(station=["01"]), [0.02, 0.1, 0.5, 0.1]
    rows = pd.DataFrame({"station": "01", "sector": [360, 90, 180, 270], "roughness_length": lengths})
    for table in (lengths, {"01": lengths}, rows, ds.wind.roughness(lengths)):
        out = ds.wind.standardise("wieringa", roughness=table)
        # Wieringa's F by hand; the last value has no direction, and takes the geometric mean, 0.1 m.
        np.testing.assert_allclose(out.speed[0] / 20, [1, 1.0782, 1.2405, 1.0782], rtol=1e-4)
        assert [e["count"] for e in read_log(out) if "no direction" in e["what"]] == [1]


@pytest.mark.parametrize(
    ("terrain", "length"), [("open", 0.02), ("eurocode", 0.05), ("logue", 0.1), (0.3, 0.3)]
)
def test_a_site_like_the_reference_terrain_is_unchanged(one, terrain, length):
    out = one.wind.standardise("wieringa", roughness=length, terrain=terrain)
    np.testing.assert_allclose([out.speed[0], out.gust[0]], [20, 30])
    assert f"z0 = {length} m" in out.gust.terrain


def test_the_log_law_gives_logues_height_factors(one):
    out = one.wind.standardise("log_law", roughness=0.1, anemometer_height=12)
    assert [out.speed[0] / 20, out.gust[0] / 30] == pytest.approx([0.96, 0.98], abs=0.005)
    assert "terrain" not in out.speed.attrs


def test_heights_follow_the_history_and_a_gap_in_it_is_not_guessed(one):
    one["anemometer_height"] = ("time", [np.nan, 10, 20, 40])
    with pytest.warns(WindgridWarning, match="height is unknown"):
        out = one.wind.standardise("power_law", exponent={"speed": 0.5, "gust": 0.25})
    np.testing.assert_allclose(out.speed, [np.nan, 20, 20 / 2**0.5, 10])
    np.testing.assert_allclose(out.gust[-1], 30 / 2**0.5)


def test_a_station_missing_from_the_table_is_masked(one):
    with pytest.warns(WindgridWarning, match="station b"):
        out = xr.concat([one, one], pd.Index(["a", "b"], name="station")).wind.standardise(
            "wieringa", roughness={"a": 0.1}
        )
    assert out.gust.count("time").values.tolist() == [4, 0]


def test_a_table_keeps_lazy_records_lazy(one, no_compute):
    options = {"method": "wieringa", "roughness": [0.02, 0.1, 0.5, 0.1], "averaging_time": "1h"}
    with no_compute():
        lazy = one.drop_vars("height").chunk(time=2).wind.standardise(anemometer_height=10, **options)
    xr.testing.assert_allclose(lazy, one.wind.standardise(**options).drop_vars("height"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "wieringa", "roughness": "turbulence"}, "speed_std"),
        ({"method": "wieringa"}, "Nothing can be standardised"),
        ({"method": "wieringa", "roughness": 30}, "in metres"),
        ({"method": "wieringa", "roughness": 3}, "too large"),
        ({"method": "wieringa", "roughness": [0.1] * 4, "sectors": 12}, "has 4"),
        ({"method": "wieringa", "roughness": 0.1, "terrain": "II"}, "Choose from"),
        (
            {"method": "wieringa", "roughness": pd.DataFrame({"sector": [0, 90], "roughness_length": 0.1})},
            "every sector",
        ),
        ({"method": "vega", "roughness": 0.1}, "gust_lines"),
        ({"method": "power_law", "exponent": 0.14}, "Gusts grow more slowly"),
        ({"method": "power_law"}, "needs an exponent"),
    ],
)
def test_bad_options(one, options, message):
    with pytest.raises(WindgridError, match=message):
        one.wind.standardise(**options)


def test_an_unknown_height_is_never_assumed(one):
    with pytest.raises(WindgridError, match="anemometer_height="):
        one.drop_vars("height").wind.standardise("wieringa", roughness=0.1)
