"""regional(), against lmoments3 and plain loops."""

import numpy as np
import pytest
from lmoments3 import distr, lmom_ratios
from scipy import stats

from tests.simulated import network


def test_heterogeneity_weights_each_record_by_its_length():
    rng, lengths = np.random.default_rng(0), np.array([80, 80, 80, 8, 8, 8])
    samples = [rng.gumbel(25, 1.5 if n == 80 else 4, n) for n in lengths]
    values = np.array([np.pad(each, (0, 80 - each.size), constant_values=np.nan) for each in samples])
    region = network(values, np.arange(6.0), np.full(6, 50.0)).wind.regional()

    def spread(samples):
        l_cv = [np.divide(*lmom_ratios(each, 2)[::-1]) for each in samples]
        return np.sqrt(np.cov(l_cv, aweights=lengths, ddof=0))

    ratios = [(l2 / l1, t3) for l1, l2, t3 in (lmom_ratios(each, 3) for each in samples)]
    parent = stats.genextreme(**distr.gev.lmom_fit(lmom_ratios=[1, *np.average(ratios, 0, lengths)]))
    simulated = [spread(each) for each in zip(*(parent.rvs((500, n), rng) for n in lengths), strict=True)]
    expected = (spread(samples) - np.mean(simulated)) / np.std(simulated, ddof=1)
    assert region.heterogeneity_independent.item() == pytest.approx(expected, rel=0.15)


def test_the_regional_curve_lies_midway_between_its_bounds():
    values = np.random.default_rng(0).uniform(20, 30, (6, 40))
    region = network(values, np.arange(6.0), np.full(6, 50.0)).wind.regional().sel(curve_period=50)
    assert region.curve_upper > region.curve_lower + 1
    assert region.curve.item() == pytest.approx((region.curve_upper + region.curve_lower).item() / 2)
