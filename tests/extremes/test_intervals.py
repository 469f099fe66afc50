"""The size of standard errors, and each limit of an interval on its own side."""

import numpy as np
import pytest
from scipy import stats

import windgrid as wg
from tests.simulated import Y50, maxima, peaks


def misses(fit, truth):
    """The shares of the intervals that lie wholly above the truth, and wholly below it."""
    return [float((fit.lower > truth).mean()), float((fit.upper < truth).mean())]


def test_bootstrap_limits_match_scipy():
    values = np.random.default_rng(0).gumbel(25, 2, 40)

    def level(sample, axis):
        return sample.mean(axis) + (Y50 - np.euler_gamma) * sample.std(axis, ddof=1) * np.sqrt(6) / np.pi

    peer = stats.bootstrap(
        [values], level, confidence_level=0.8, method="percentile", random_state=np.random.default_rng(1)
    )
    fit = wg.fit(values, estimator="moments", interval="bootstrap", resamples=10_000, confidence=0.8)
    np.testing.assert_allclose([fit.lower.item(), fit.upper.item()], peer.confidence_interval, atol=0.08)
    assert fit.standard_error.item() == pytest.approx(peer.standard_error, rel=0.04)


def test_errors_keep_falling_in_very_long_records():
    fit = maxima(np.random.default_rng(0).gumbel(25, 2, (1000, 1600))).wind.extremes()
    assert fit.standard_error.mean() == pytest.approx(float(fit.return_level.std()), rel=0.07)


def test_a_storm_rate_interval_from_few_storms_misses_equally_on_each_side():
    values = -np.sort(-10 * np.random.default_rng(0).weibull(2, (10_000, 10)), axis=1)
    fit = peaks(values, 5, 10).wind.extremes(method="storm_rate", threshold=0)
    truth = stats.weibull_min.ppf(np.sqrt(0.98), 2, scale=10)  # Of the larger of two storms a year.
    np.testing.assert_allclose(misses(fit, truth), 0.025, atol=0.007)


def test_the_errors_of_two_equal_mechanisms_add_in_quadrature():
    values = 15 + np.random.default_rng(0).exponential(2, 80)
    options = {"method": "pot", "years": 20, "threshold": 15}
    both = wg.fit(np.tile(values, 2), mechanism=["a"] * 80 + ["b"] * 80, **options)
    # Each has half the risk, and the level is the mean of two independent estimates.
    one = wg.fit(values, return_period=1 / (1 - np.sqrt(0.98)), **options)
    assert both.return_level.item() == pytest.approx(one.return_level.item())
    for limit in ("lower", "upper"):
        assert (both[limit] - both.return_level).item() == pytest.approx(
            (one[limit] - one.return_level).item() / np.sqrt(2), rel=1e-4
        )
    assert both.standard_error.item() == pytest.approx(one.standard_error.item() / np.sqrt(2), rel=1e-4)


@pytest.mark.parametrize("power", [1, 2])
def test_the_shared_error_is_the_part_that_the_pooled_slope_explains(power):
    ds = maxima(np.random.default_rng(0).gumbel(25, 2, (6, 30)))
    fit = ds.wind.extremes(pool="slope", power=power).sel(return_period=50)
    for site in range(6):
        one = fit.isel(site=site)
        covariance = [[one.cov_loc_loc, one.cov_loc_scale], [one.cov_loc_scale, one.cov_scale_scale]]
        loc, scale = (
            np.random.default_rng(1).multivariate_normal([one["loc"], one["scale"]], covariance, 50_000).T
        )
        level = (loc + Y50 * scale) ** (1 / power)
        assert one.standard_error == pytest.approx(level.std(), rel=0.02)
        assert one.shared_error == pytest.approx(level.std() * np.corrcoef(level, scale)[0, 1], rel=0.02)


@pytest.mark.parametrize(("method", "pool"), [("gumbel", "slope"), ("gev", "shape")])
def test_a_pool_of_copies_is_as_uncertain_as_one_record(method, pool):
    # No great storm fell in these years, so resampling them alone would give too small an error.
    values = stats.gumbel_r.ppf(np.minimum((np.arange(60) + 0.5) / 60, 0.9), 25, 2)
    ds = maxima(np.tile(values, (3, 1)))
    alone, pooled = (ds.wind.extremes(method=method, pool=each) for each in (None, pool))
    np.testing.assert_allclose(pooled.return_level, alone.return_level)
    np.testing.assert_allclose(pooled.standard_error, alone.standard_error, rtol=0.1)
