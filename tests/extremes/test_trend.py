"""The errors, limits and test of a trend, against scipy's likelihood."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import windgrid as wg

YEARS = np.arange(2001, 2021)
VALUES = pd.Series(np.random.default_rng(4).gumbel(25, 2, 20) + 0.15 * (YEARS - 2010), YEARS)


def cost(trend, loc, scale, shape=0.0):
    """−ln L, for a location that is ``loc`` in the last year."""
    return -stats.genextreme.logpdf(VALUES, -shape, loc + trend * (YEARS - 2020), scale).sum()


def level(trend, loc, scale, shape=0.0):
    return stats.genextreme.ppf(0.98, -shape, loc, scale)


def gradient(function, at, step=1e-4):
    return np.array([function(at + move) - function(at - move) for move in step * np.eye(len(at))]) / (
        2 * step
    )


def fitted(method):
    """The fit, its free parameters, and their covariance: the inverse information times n/(n − parameters)."""
    fit = wg.fit(VALUES, method, trend=True)
    best = np.array(
        [fit[name].item() for name in ("trend", "loc", "scale", "shape")[: 3 + (method == "gev")]]
    )
    information = gradient(lambda p: gradient(lambda q: cost(*q), p), best)
    return fit, best, np.linalg.inv(information) * 20 / (20 - len(best))


@pytest.mark.parametrize("method", ["gumbel", "gev"])
def test_errors_come_from_the_curvature_of_the_likelihood(method):
    fit, best, covariance = fitted(method)
    slope = gradient(lambda p: level(*p), best)
    assert fit.trend_error.item() == pytest.approx(np.sqrt(covariance[0, 0]), rel=1e-3)
    assert fit.standard_error.item() == pytest.approx(np.sqrt(slope @ covariance @ slope), rel=1e-3)
    assert fit.cov_loc_scale.item() == pytest.approx(covariance[1, 2], rel=1e-3)


@pytest.mark.parametrize("method", ["gumbel", "gev"])
def test_limits_are_students_on_the_scale_where_the_error_is_constant(method):
    fit, best, covariance = fitted(method)

    def log_error(parameters):
        slope = gradient(lambda p: level(*p), parameters)
        # The errors of loc and scale are in proportion to the scale, and that of the shape is not.
        slope[1:3] *= parameters[2] / best[2]
        return np.log(slope @ covariance @ slope) / 2

    error = np.exp(log_error(best))
    growth = gradient(lambda p: level(*p), best) @ covariance @ gradient(log_error, best, 1e-2) / error
    distances = error * np.expm1(growth * stats.t.ppf([0.025, 0.975], 19)) / growth
    np.testing.assert_allclose([fit.lower.item(), fit.upper.item()] - level(*best), distances, rtol=0.01)


@pytest.mark.parametrize("method", ["gumbel", "gev"])
def test_the_p_value_refers_the_likelihood_ratio_to_f(method):
    fit, best, _ = fitted(method)
    steady = optimize.minimize(lambda p: cost(0, *p), [25, 2, 0][: len(best) - 1], method="Nelder-Mead")
    # In a regression, the likelihood ratio is the ratio of the sums of squares to the power n/2.
    squares, spare = np.exp(2 * (steady.fun - cost(*best)) / 20), 20 - len(best)
    assert fit.trend_p_value.item() == pytest.approx(stats.f.sf(spare * (squares - 1), 1, spare), rel=1e-3)


def test_with_a_power_the_trend_is_that_of_the_powered_speed():
    fit = wg.fit(np.sqrt(VALUES), trend=True, power=2)
    best = optimize.minimize(lambda p: cost(*p), [0, 25, 2], method="Nelder-Mead", tol=1e-8).x
    assert fit.trend.item() == pytest.approx(best[0], rel=1e-4)
    assert fit.return_level.item() == pytest.approx(np.sqrt(level(*best)), rel=1e-4)
