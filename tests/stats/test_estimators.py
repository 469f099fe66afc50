"""Estimators against other libraries, and their intervals against known truths."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lmoments3 import distr, lmom_ratios
from scipy import integrate, stats

import windgrid as wg
from tests.simulated import EVERY_ESTIMATOR, covered, maxima, name_of, own_model
from windgrid.stats import checks, ranks

SAMPLE = stats.genextreme.rvs(0.1, 25, 3, 45, random_state=1)


def parameters(fit):
    return [float(fit[name]) for name in ("loc", "scale", "shape")]


def test_l_moment_fits_match_lmoments3():
    gumbel, gev = distr.gum.lmom_fit(SAMPLE), distr.gev.lmom_fit(SAMPLE)
    np.testing.assert_allclose(parameters(wg.fit(SAMPLE)), [gumbel["loc"], gumbel["scale"], 0], rtol=1e-6)
    np.testing.assert_allclose(
        parameters(wg.fit(SAMPLE, "gev")), [gev["loc"], gev["scale"], -gev["c"]], rtol=1e-5
    )
    mean, spread, *ratios = lmom_ratios(SAMPLE, 4)
    np.testing.assert_allclose(checks.l_moment_ratios(SAMPLE), [spread / mean, *ratios])


def test_gumbel_fits_match_scipy():
    np.testing.assert_allclose(
        parameters(wg.fit(SAMPLE, estimator="mle"))[:2], stats.gumbel_r.fit(SAMPLE), rtol=1e-7
    )
    moments = stats.gumbel_r(*parameters(wg.fit(SAMPLE, estimator="moments"))[:2])
    np.testing.assert_allclose([moments.mean(), moments.std()], [SAMPLE.mean(), SAMPLE.std(ddof=1)])


def test_gev_likelihood_is_never_worse_than_scipys():
    rng = np.random.default_rng(0)
    values = stats.genextreme.rvs(rng.uniform(-0.3, 0.4, (40, 1)), 25, 2, (40, 30), random_state=rng)
    fit = maxima(values).wind.extremes(method="gev", estimator="mle", confidence=None)
    for row, ours in zip(values, np.transpose([-fit["shape"], fit["loc"], fit["scale"]]), strict=True):
        theirs = stats.genextreme.fit(row, 0.0, loc=row.mean(), scale=row.std())
        if abs(theirs[0]) <= 0.5:
            assert stats.genextreme.nnlf(ours, row) <= stats.genextreme.nnlf(theirs, row) + 1e-8


def test_a_likelihood_with_no_maximum_says_so():
    with pytest.warns(wg.WindgridWarning, match="not converged"):
        fit = wg.fit(30 - np.linspace(0, 2, 12) ** 4, "gev", estimator="mle")
    assert fit.status == wg.Status.NOT_CONVERGED
    assert fit.return_level.isnull().all()


def test_pareto_fits_match_scipy_and_the_truth():
    excess = stats.genpareto.rvs(-0.15, scale=2, size=20_000, random_state=2)
    for estimator, size in (("mle", 150), ("lmoments", 20_000), ("mean_excess", 20_000)):
        shape, _, scale = stats.genpareto.fit(excess[:size], floc=0) if size == 150 else (-0.15, 0, 2)
        fit = wg.fit(
            18 + excess[:size],
            "pot",
            size / 5,
            threshold=18,
            tail="pareto",
            estimator=estimator,
            confidence=None,
        )
        expected = stats.genpareto.isf(-np.log(0.98) / 5, shape, 18, scale)
        assert fit.return_level.item() == pytest.approx(expected, rel=1e-4 if size == 150 else 0.01)


@pytest.mark.parametrize(("rank", "total"), [(1, 5), (5, 5), (30, 30), (7, 30), (26, 1006)])
def test_exact_moments_match_integration(rank, total):
    def moment(order):
        return integrate.quad(
            lambda p: (-np.log(-np.log(stats.beta.ppf(p, total - rank + 1, rank)))) ** order, 0, 1
        )[0]

    mean, variance = (values[-1] for values in ranks.exact_moments(rank, total))
    np.testing.assert_allclose([mean, variance], [moment(1), moment(2) - moment(1) ** 2], atol=2e-6)


@given(
    st.sampled_from([o for o in EVERY_ESTIMATOR if o["method"] != "storm_count" and "threshold" not in o]),
    st.floats(0.3, 2),
)
def test_levels_scale_with_the_speeds_and_rise_with_the_period(options, factor):
    ds, options, _ = own_model(options, np.random.default_rng(0), sites=3)
    name = next(iter(ds.data_vars))
    fit, scaled = (
        d.wind.extremes([2, 50, 1000], **options)
        for d in (ds, ds.assign({name: (factor * ds[name]).assign_attrs(units="m/s")}))
    )
    for variable in ("return_level", "standard_error", "lower", "upper"):
        np.testing.assert_allclose(scaled[variable], factor * fit[variable], rtol=1e-5)
    assert (fit.return_level.diff("return_period") > 0).all()
    assert ((fit.lower < fit.return_level) & (fit.return_level < fit.upper)).all()


@pytest.mark.parametrize("options", EVERY_ESTIMATOR, ids=name_of)
def test_intervals_cover_and_errors_match_the_scatter(options):
    ds, options, truth = own_model(options, np.random.default_rng(2026))
    fit = ds.wind.extremes(**options)
    three = options["method"] == "gev" or "tail" in options
    assert (0.92 if three else 0.93) <= covered(fit, truth) <= (0.98 if three else 0.97)
    assert fit.standard_error.mean() / fit.return_level.std() == pytest.approx(1, abs=0.2 if three else 0.07)


def test_the_bootstrap_is_seeded_and_near_the_simulated_error():
    values = np.random.default_rng(0).gumbel(25, 2, 200)
    one, again, other = (wg.fit(values, interval="bootstrap", seed=seed) for seed in (1, 1, 2))
    assert one.upper == again.upper != other.upper
    assert one.standard_error.item() == pytest.approx(wg.fit(values).standard_error.item(), rel=0.2)
    with pytest.warns(wg.WindgridWarning, match="bootstrap draws"):
        assert one.wind.return_levels(100).upper == wg.fit(values, return_period=100, seed=1).upper


def test_a_bootstrap_of_storms_is_near_the_simulated_error():
    ds, options, _ = own_model({"method": "pot"}, np.random.default_rng(1), sites=30)
    ratio = (
        ds.wind.extremes(interval="bootstrap", **options).standard_error
        / ds.wind.extremes(**options).standard_error
    )
    assert ratio.mean() == pytest.approx(1, abs=0.1)


def test_pareto_fits_are_not_misled_by_whole_knots():
    ds, options, _ = own_model({"method": "pot", "tail": "pareto"}, np.random.default_rng(3), sites=1000)
    rounded = ds.assign(peak=(ds.peak / 0.5144).round().assign_attrs(units="kt"))
    exact, coarse = (d.wind.extremes(confidence=None, **options).return_level.mean() for d in (ds, rounded))
    assert coarse == pytest.approx(float(exact), rel=0.01)
