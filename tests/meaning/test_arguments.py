"""Arguments mean what they state, and a call takes only those that it heeds."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import windgrid as wg
from tests.pinned.cases import stations
from tests.simulated import MS, Y50, covered

KNOT, FOOT = 1852 / 3600, 0.3048
OTHER_UNITS = {
    "m/s": ("kt", KNOT),
    "km": ("m", 0.001),
    "m": ("ft", FOOT),
    "°": ("rad", 180 / np.pi),
    "y": ("month", 1 / 12),
}


@pytest.fixture(scope="module")
def surface(fit_of):
    return fit_of().wind.to_map(resolution=50_000)


def by_station(values):
    return xr.DataArray(values, {"station": list("abcdef")})


EXPONENTS = {"speed": 0.14, "gust": 0.1}
TABLE = pd.DataFrame({"angle_of_attack": [0, 90, 180, 270], "mode": [1.0, 0.2, 0.5, 0.1], "dispersion": 0.05})

CALLS = {
    "threshold": (13.0, "m/s", lambda v, **_: stations().wind.extremes(method="pot", threshold=v).upper),
    "threshold by site": (
        by_station(np.linspace(12, 14, 6)),
        "m/s",
        lambda v, **_: stations().wind.storms(threshold=v).peak,
    ),
    "threshold by name": (
        by_station(np.linspace(12, 14, 6)),
        "m/s",
        lambda v, **_: (
            stations().assign(u0=v).wind.extremes(method="pot", variable="speed", threshold="u0").upper
        ),
    ),
    "lull_speed": (
        4.0,
        "m/s",
        lambda v, **_: stations().wind.storms(separation="lulls", lull_speed=v).n_storms,
    ),
    "step": (0.4, "m/s", lambda v, **_: stations().wind.extremes(method="storm_count", step=v).upper),
    "increment": (
        9.0,
        "m/s",
        lambda v, **_: stations().wind.extremes(method="logue", increment=v, confidence=None).scale,
    ),
    "radius": (
        150.0,
        "km",
        lambda v, **_: stations().wind.extremes(pool="slope", radius=v, confidence=None).scale,
    ),
    "return_period": (20.0, "y", lambda v, fit, **_: fit.wind.return_levels(v).upper),
    "storm_width": (
        170.0,
        "°",
        lambda v, fit, **_: fit.wind.direction_factors("vega", storm_width=v).direction_factor,
    ),
    "anemometer_height": (
        by_station(np.linspace(8, 30, 6)),
        "m",
        lambda v, **_: (
            stations().wind.standardise("power_law", exponent=EXPONENTS, anemometer_height=v).speed[-1]
        ),
    ),
    "a variable of heights": (
        by_station(np.linspace(8, 30, 6)),
        "m",
        lambda v, **_: (
            stations().assign(anemometer_height=v).wind.standardise("power_law", exponent=EXPONENTS).speed[-1]
        ),
    ),
    "roughness": (
        0.3,
        "m",
        lambda v, **_: stations().wind.standardise("wieringa", roughness=v, anemometer_height=10).speed[-1],
    ),
    "resolution": (40_000.0, "m", lambda v, fit, **_: fit.wind.to_map(resolution=v).x),
    "far_km": (60.0, "km", lambda v, fit, **_: fit.wind.to_map(resolution=5e4, far_km=v).far_from_station),
    "interval": (0.5, "m/s", lambda v, surface, **_: surface.wind.isotachs(v).level),
    "zones' step": (2.0, "m/s", lambda v, surface, **_: surface.wind.zones(step=v).design_value),
    "orientation": (40.0, "°", lambda v, **_: wg.loads.one_dimensional(stations(), TABLE, v)["load"]),
}


@pytest.mark.filterwarnings("ignore:Logue's ratios")
@pytest.mark.parametrize("name", CALLS)
def test_an_argument_with_units_is_converted(name, fit_of, surface):
    value, unit, call = CALLS[name]
    other, size = OTHER_UNITS[unit]
    stated = xr.DataArray(value / size).assign_attrs(units=other)
    given = {"fit": fit_of(sectors=4), "surface": surface}
    np.testing.assert_allclose(call(stated, **given), call(value, **given), rtol=1e-6)


def test_a_unit_of_the_wrong_kind_is_refused():
    with pytest.raises(wg.UnitError, match="threshold= states the unit 'hPa'") as raised:
        stations().wind.storms(threshold=xr.DataArray(15, attrs={"units": "hPa"}))
    assert raised.value.arguments == ("threshold",)


def test_a_sample_and_parameters_in_knots_are_converted():
    maxima = np.random.default_rng(0).gumbel(25, 2, 30)
    knots = pd.Series(maxima / KNOT)
    knots.attrs["units"] = "kt"
    assert wg.fit(knots).upper.item() == pytest.approx(wg.fit(maxima).upper.item())
    line = xr.Dataset({"loc": ((), 50.0, {"units": "kt"}), "scale": ((), 4.0, {"units": "kt"})})
    with pytest.warns(wg.WindgridWarning, match="plain GEV"):
        assert line.wind.return_levels(50).return_level.item() == pytest.approx((50 + 4 * Y50) * KNOT)


@pytest.mark.parametrize("call", ["extremes", "annual_maxima", "storms", "weibull", "regional"])
def test_units_that_contradict_the_records_get_a_warning(call, told):
    with pytest.warns(wg.WindgridWarning, match="says that it is in m/s, but is read in kt"):
        getattr(stations().wind, call)(units="kt")
    with told() as said:
        getattr(stations().wind, call)(units="m s**-1")
    assert said == []


@pytest.mark.parametrize("split", ["sectors", "mechanism"])
def test_a_given_rate_is_shared_among_the_channels(split):
    """One Rayleigh storm of strength 10 m/s every four days, a quarter of them in each channel."""
    rng, storms = np.random.default_rng(0), 30 * 1461 // 16
    speed, kind = np.zeros((storms, 8, 60)), rng.integers(4, size=(storms, 1, 60)).repeat(8, axis=1)
    speed[:, 0] = 10 * rng.weibull(2, (storms, 60))
    arrays = {"speed": (speed, MS), "direction": (90.0 * kind, {}), "kind": (kind, {})}
    ds = xr.Dataset(
        {name: (("time", "site"), values.reshape(-1, 60), attrs) for name, (values, attrs) in arrays.items()},
        {"time": pd.date_range("1990", periods=storms * 8, freq="12h")},
    )
    fit = ds.wind.extremes(
        method="storm_rate", rate=365.25 / 4, **{split: 4 if split == "sectors" else "kind"}
    )
    prefix, truth = split.removesuffix("s"), 10 * np.sqrt(np.log(365.25 / 16) + Y50)
    assert fit[f"{prefix}_return_level"].mean() == pytest.approx(truth, rel=0.005)
    assert 0.9 < covered({end: fit[f"{prefix}_{end}"] for end in ("lower", "upper")}, truth) < 0.99
    assert fit.return_level.mean() == pytest.approx(10 * np.sqrt(np.log(365.25 / 4) + Y50), rel=0.005)


@pytest.mark.parametrize(
    ("call", "option"),
    [
        ("regional", {"power": 2}),
        ("regional", {"radius": 10}),
        ("regional", {"adjust_short": True}),
        ("annual_maxima", {"power": 2}),
        ("storms", {"min_years": 3}),
        ("weibull", {"year_start": 7}),
    ],
)
def test_a_call_refuses_the_options_that_it_would_not_heed(call, option):
    with pytest.raises(wg.OptionError, match="does not take") as raised:
        getattr(stations().wind, call)(**option)
    assert raised.value.arguments == tuple(option)


@pytest.mark.parametrize(
    "kind", ["gumbel", "counts", "threshold", "separation", "mean_excess", "runs", "goodness", "methods"]
)
def test_every_diagnostic_takes_the_options_of_a_fit(kind):
    site = stations().sel(station="c")
    full, bare = (site.wind.diagnostics(kind, confidence=confidence) for confidence in (0.95, None))
    pd.testing.assert_frame_equal(bare, full[bare.columns])
    assert not {"lower", "upper"} & set(bare)
    if kind != "methods":
        assert site.wind.diagnostics(kind, method="pot", season="ONDJFM").attrs["method"] == "pot"
    if kind not in ("runs", "goodness"):
        plt.close(site.wind.plot(kind, confidence=None).figure)


def test_errors_are_public_and_carry_their_arguments_across_processes(tmp_path):
    with pytest.raises(wg.UnitError) as raised:
        stations().speed.drop_attrs().wind.extremes()
    assert pickle.loads(pickle.dumps(raised.value)).arguments == ("units",)
    (tmp_path / "a.csv").write_text("time,speed\n2000-01-01,5\n2000-01-02,6\n")
    with pytest.raises(wg.WindgridError) as raised:
        wg.read_stations(tmp_path / "a.csv")
    assert "units" in raised.value.arguments
    with pytest.raises(wg.OutputExistsError) as raised:
        wg.fit([20, 23, 21, 26, 22]).wind.export(tmp_path / "a.csv")
    assert raised.value.arguments == ("overwrite",)
    assert isinstance(raised.value, FileExistsError)
