"""How the errors of stations go together when their records cover different years."""

import numpy as np
import pytest
import xarray as xr

from tests.simulated import network, shared_variates
from windgrid.extremes.pooling.shared_storms import correlation_model, error_covariance, overlap

KM_PER_DEGREE = 111.195


def correlation_of_means(first, last):
    """Of the means of one series of independent years, over each span."""
    years = np.arange(min(first), max(last) + 1)
    weights = np.array([(a <= years) & (years <= b) for a, b in zip(first, last, strict=True)], float)
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    return weights @ weights.T


def test_overlap_is_the_correlation_of_means_over_the_spans():
    # The whole, a part of it, one that shares only its last year, one that follows it, and a single year.
    first, last = np.array([1961, 1971, 2000, 2001, 1975]), np.array([2000, 1980, 2009, 2020, 1975])
    np.testing.assert_allclose(overlap(first, last)[0], [1, 1 / 2, 1 / 20, 0, 40**-0.5])
    np.testing.assert_allclose(overlap(first, last), correlation_of_means(first, last))


def test_the_covariance_of_three_stations_by_arithmetic():
    fit = xr.Dataset(
        {
            "standard_error": ("station", [0.5, 1.3, 1.0]),
            "shared_error": ("station", [0.3, 0.5, 0.6]),
            "first_year": ("station", [1961, 1991, 2001]),
            "last_year": ("station", [2000, 2000, 2020]),
            "storm_correlation": 0.8,
            "storm_correlation_far": 0.2,
            "storm_correlation_length": 100.0,
        },
        {"lon": ("station", np.array([0, 200, 10]) / KM_PER_DEGREE), "lat": ("station", np.zeros(3))},
    )
    # The stations' own errors are 0.4, 1.2 and 0.8. Only the first two have years in common: 10 of 40 and 10.
    together = 0.4 * 1.2 * (0.2 + 0.6 * np.exp(-2)) * 10 / np.sqrt(40 * 10) + 0.3 * 0.5
    expected = [[0.25, together, 0.18], [together, 1.69, 0.30], [0.18, 0.30, 1.0]]
    np.testing.assert_allclose(error_covariance(fit), expected, rtol=1e-5)


def test_the_decay_with_distance_is_recovered_from_staggered_records():
    rng = np.random.default_rng(0)
    km, first = np.linspace(0, 1000, 30), rng.integers(1950, 1990, 30)
    last = first + rng.integers(10, 40, 30)
    truth = (0.2 + 0.6 * np.exp(-np.abs(km - km[:, None]) / 200)) * correlation_of_means(first, last)
    np.fill_diagonal(truth, 1)
    errors = rng.multivariate_normal(np.zeros(30), truth, 20_000, method="cholesky") * rng.uniform(1, 3, 30)
    near, far, length = correlation_model(errors, km / KM_PER_DEGREE, np.zeros(30), first, last)
    np.testing.assert_allclose([near, far], [0.8, 0.2], atol=0.05)
    assert length == pytest.approx(200, rel=0.25)


def test_stations_share_errors_only_as_far_as_they_share_years():
    # Every station sees the same winds: four in the first half of the years, four in the second, four in all.
    values = np.tile(np.random.default_rng(0).gumbel(25, 2, 400), (12, 1))
    values[:4, 200:] = values[4:8, :200] = np.nan
    ds = network(values, np.linspace(0, 5, 12), np.full(12, 50.0), first_year=1601)
    fit = ds.wind.extremes().sel(return_period=50)
    np.testing.assert_array_equal(fit.first_year, np.repeat([1601, 1801, 1601], 4))
    np.testing.assert_array_equal(fit.last_year, np.repeat([1800, 2000, 2000], 4))
    correlation = error_covariance(fit) / np.outer(fit.standard_error, fit.standard_error)
    np.testing.assert_allclose(correlation[0, [1, 4, 8]], [1, 0, np.sqrt(0.5)], atol=0.05)


def test_a_pooled_slope_is_not_mistaken_for_shared_storms():
    values = 25 + 2 * shared_variates(np.random.default_rng(0), 12, 60, correlation=0)
    fit = network(values, np.linspace(0, 11, 12), np.full(12, 50.0)).wind.extremes(pool="slope")
    assert (fit.shared_error > 0.5 * fit.standard_error).all()
    assert (fit.storm_correlation_far < 0.1).all()
