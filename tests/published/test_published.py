"""The papers' own numbers. README.md in this folder cites the tables."""

import numpy as np
import pytest
import xarray as xr

import windgrid as wg
from windgrid.stats import checks, ranks
from windgrid.stats.distributions import rayleigh_maximum

pytestmark = pytest.mark.filterwarnings("ignore::windgrid.WindgridWarning")


@pytest.mark.parametrize(
    ("options", "expected"),
    [  # Holmes, Wind Loading of Structures: mode, scale and shape at East Sale
        ({"estimator": "least_squares", "plotting_position": "gumbel"}, (27.811, 2.659, 0)),
        ({"estimator": "least_squares", "plotting_position": "gringorten"}, (27.84, 2.513, 0)),
        ({"method": "gev", "estimator": "mle"}, (27.891, 2.421, -0.002)),
    ],
)
def test_east_sale(data, options, expected):
    fit = wg.fit(np.loadtxt(data / "classic/east_sale.dat")[:, 1], **options)
    np.testing.assert_allclose([fit["loc"], fit["scale"], fit["shape"]], expected, atol=0.001)


@pytest.fixture(scope="module")
def ireland(data, published):
    ids = published("logue_table4").station.loc[lambda s: s != "2222"]
    records = wg.read_stations([data / f"ireland/daily/dly{i}.csv" for i in ids]).sel(
        time=slice(None, "1987")
    )
    return records, (
        records.wind.adjust(station="1575", start=1966, factor={"speed": 0.91, "gust": 0.96})
        .wind.adjust(station="2615", directions=(340, 130))
        .wind.standardise(ramps={"518": (1975, 1980)})
    )


def test_logue_tables_4_and_5(ireland, published):
    fit = ireland[1].wind.extremes(method="logue", increment=12.0, min_coverage=300 / 366)
    miss = fit.return_level[0].to_series() - published("logue_table4").set_index("station").estimated
    long = fit.station[fit.n_years >= 30].values
    assert len(long) == 11
    assert np.sqrt((miss[long] ** 2).mean()) < 0.10
    assert np.sqrt((miss**2).mean()) < 0.20
    assert fit.return_level.averaging_time == "1 h"
    others = fit.wind.return_levels([5, 10, 20, 100]).return_level - fit.return_level.squeeze(drop=True)
    np.testing.assert_allclose(others.sel(station="532"), [-4.8, -3.3, -1.7, 1.3], atol=0.15)
    gust = ireland[1].wind.extremes(method="logue", variable="gust", increment=12.0, min_coverage=300 / 366)
    np.testing.assert_allclose(gust.return_level, 1.66 * fit.return_level)


def test_logue_slopes_and_curve(ireland):
    for variable, slope in (("speed", 2.28), ("gust", 3.66)):
        fit = ireland[1].wind.extremes(method="quartile", pool="slope", variable=variable, confidence=None)
        np.testing.assert_allclose(fit["scale"], slope, atol=0.025)
    curves = ireland[1].wind.regional("blend").sel(curve_period=50).squeeze("region")
    # Logue read 12.0 by eye between the two; an independent script computes these.
    np.testing.assert_allclose(
        [curves.curve_upper, curves.curve_lower, curves.curve], [12.6, 10.7, 11.6], atol=0.06
    )
    computed = ireland[1].wind.extremes(method="logue", variable="gust", confidence=None)
    np.testing.assert_allclose(computed["scale"] * 3.502, curves.curve, atol=0.01)


def test_logue_share_of_maxima_from_the_south_west(ireland):
    direction = ireland[0].wind.annual_maxima("speed").direction
    assert ((direction >= 180) & (direction <= 320)).sum() / direction.count() == pytest.approx(
        0.84, abs=0.02
    )


def summary(fit):
    return 1 / fit["scale"].item(), fit["loc"].item(), fit.return_level.item()


def test_hui_table_1(published):
    top = published("hui_table2").speed
    imis = summary(wg.fit(top, years=14, method="imis", n_storms=1006, power=1))
    assert np.isclose(imis, (0.54, 20.2, 27.4), atol=(0.01, 0.05, 0.1), rtol=0).all()
    ximis = summary(wg.fit(top, years=14, method="ximis", power=1))
    assert np.isclose(ximis, (0.545, 20.19, 27.35), atol=(0.001, 0.005, 0.005), rtol=0).all()
    # The paper has 32 storms above 19 m/s and prints 26. The other six are made up, within their known range.
    storms = np.r_[top, np.linspace(19.05, 19.3, 6)]
    counted = summary(wg.fit(storms, years=14, method="storm_count", threshold=19, n_storms=1006))
    assert np.isclose(counted, (0.55, 20.2, 27.4), atol=(0.012, 0.1, 0.1), rtol=0).all()
    pot = summary(wg.fit(storms, years=14, method="pot", threshold=19))
    assert np.isclose(pot, (0.64, 20.3, 26.4), atol=(0.025, 0.05, 0.2), rtol=0).all()


def test_hui_table_2(published):
    table = published("hui_table2")
    mean, variance = ranks.exact_moments(26, 1006)
    np.testing.assert_allclose(
        1 / variance / (1 / variance).sum(), table.weight, rtol=0.03
    )  # simulated by the authors
    # The printed positions imply 14.9 years, not the 14 of the text.
    np.testing.assert_allclose(table.plotting_position - (mean - np.log(1006 / 14)), 0.06, atol=0.015)


def test_hui_counts_are_insensitive_to_rounding_and_to_the_storm_rate():
    y = np.log(15) - np.log(np.random.default_rng(0).standard_exponential((40, 400)).cumsum(axis=1))

    def level(speeds, rate=100):
        fits = [
            wg.fit(row, "storm_count", 15, 500, threshold=17.5, n_storms=15 * rate, confidence=None)
            for row in speeds
        ]
        return np.mean([fit.return_level for fit in fits])

    # The paper finds up to 1% at five stations. With a threshold between two whole numbers we find 1.4%.
    exact = level(20.3 + 1.8 * y)
    assert level(np.round(20.3 + 1.8 * y)) == pytest.approx(exact, rel=0.02)
    assert level(20.3 + 1.8 * y, 200) == pytest.approx(exact, rel=0.002)


def test_allsop_and_the_eurocode():
    assert wg.probability_factor(100, method="allsop") == pytest.approx(1.038, abs=0.0005)
    np.testing.assert_allclose(wg.probability_factor([10, 100]), [0.9025, 1.0385], atol=5e-5)
    assert rayleigh_maximum(0, np.log(10)) == pytest.approx(2.352, abs=0.0005)
    np.testing.assert_allclose(wg.lifetime_risk([50, 500], 50), [0.636, 0.095], atol=0.0005)


def test_vega_run_test(published):
    peaks = published("vega_storm_peaks").peak
    result = checks.run_test(peaks)
    assert (result.runs, round(result.expected), round(result.margin)) == (91, 101, 14)
    storms = xr.Dataset({"peak": ("storm", peaks, {"units": "m/s"}), "n_years": 2.5})
    assert storms.wind.diagnostics("runs", min_years=1).loc[0, ["runs", "independent"]].tolist() == [91, True]


@pytest.fixture(scope="module")
def texas(published):
    table = published("vega_sectors")
    sectors, overall = table[:-1], table.iloc[-1]
    parameters = {"sector_loc": ("sector", sectors["mode"]), "sector_scale": ("sector", sectors.dispersion)}
    fit = xr.Dataset(
        parameters | {"loc": overall["mode"], "scale": overall.dispersion},
        {"sector": sectors.direction.values},
    )
    return fit, sectors, overall


def test_vega_return_levels(texas):
    fit, sectors, overall = texas
    periods = [50, 100, 500, 1000, 10000]
    levels, columns = fit.wind.return_levels(periods), [f"v{period}" for period in periods]
    np.testing.assert_allclose(levels.sector_return_level.T, sectors[columns], atol=0.15)
    np.testing.assert_allclose(levels.return_level, overall[columns].astype(float), atol=0.15)
    assert (levels.return_level[2] / levels.return_level[0]) ** 2 == pytest.approx(1.40, abs=0.005)


@pytest.mark.parametrize(
    ("column", "method", "options"),
    [
        ("cook", "cook", {"k": 1.27}),
        ("cook_scaled", "british", {}),
        ("melbourne_90", "melbourne", {}),
        ("melbourne_45", "melbourne", {"storm_width": 45}),
        ("melbourne_67_5", "vega", {}),
    ],
)
def test_vega_direction_factors(texas, column, method, options):
    factors = texas[0].wind.direction_factors(method, **options).direction_factor
    np.testing.assert_allclose(factors[0], texas[1][column], atol=0.015)


def test_vega_australian_factors(texas):
    factors = texas[0].wind.direction_factors("australian").direction_factor[0]
    # The table rounds WNW's 0.94 down to 0.90, although its note says to the nearest 0.05.
    np.testing.assert_allclose(factors, texas[1].australian.where(texas[1].sector != "WNW", 0.95))


@pytest.mark.parametrize(
    ("products", "load"), [((20, 5), 2.11), ((20, 10), 1.66), ((5, 5), 3.82), ((5, 20), 3.32)]
)
def test_cook_mayne_table(products, load):
    assert wg.loads.cook_mayne(*products) == pytest.approx(load, rel=0.02)


def test_vega_directionality_factors(texas, published):
    coefficients, expected = (
        published("vega_load_coefficients"),
        published("vega_directionality_factors").set_index("zone").kd_mean,
    )
    strongest = [270, 292.5, 315]
    kd = wg.loads.directionality_factor(texas[0], coefficients, sector_period=50, directions=strongest)
    assert (kd.kd_mean.to_series() - expected).abs().le(0.07).sum() == 17
    default = wg.loads.directionality_factor(
        texas[0], coefficients[coefficients.zone == "Wall End 01"], directions=strongest
    )
    assert default.sector_period == 150
    assert 0.09 < default.kd_mean.item() - expected["Wall End 01"] < 0.17
