"""Which storms are fitted, and the lines through them, by arithmetic."""

import numpy as np
import pytest
from scipy import stats

import windgrid as wg

WHOLE = np.repeat([25.0, 23, 22, 21, 20, 19], [1, 2, 4, 8, 10, 12])


def test_a_peak_that_equals_the_threshold_does_not_exceed_it():
    fit = wg.fit(WHOLE, "pot", 5, threshold=20, confidence=None)
    assert fit.n_events == 15
    assert fit["scale"] == pytest.approx((5 + 2 * 3 + 4 * 2 + 8) / 15)


def test_the_threshold_of_rounded_peaks_lies_midway_between_two_values():
    # Four storms a year would end among the peaks of 20.
    fit = wg.fit(WHOLE, "pot", 5, storms_per_year=4, confidence=None)
    assert (fit.threshold, fit.n_events) == (20.5, 15)
    assert fit["scale"] == pytest.approx(WHOLE[:15].mean() - 20.5)


def test_the_mean_excess_line_is_weighted_by_the_storms_above_each_level():
    excess = np.sort(stats.genpareto.rvs(-0.1, scale=2, size=40, random_state=0))
    levels = np.r_[0, excess[:-5]]
    above = [excess[excess > level] - level for level in levels]
    slope, start = np.polyfit(levels, [a.mean() for a in above], 1, w=np.sqrt([a.size for a in above]))
    fit = wg.fit(
        18 + excess, "pot", 10, threshold=18, tail="pareto", estimator="mean_excess", confidence=None
    )
    tail = stats.genpareto(slope / (1 + slope), 18, start / (1 + slope))
    assert fit.return_level.item() == pytest.approx(tail.isf(-np.log(0.98) / 4))


@pytest.mark.parametrize(
    ("name", "a"),
    [
        ("weibull", 0),
        ("jenkinson", 0.31),
        ("blom", 3 / 8),
        ("cunnane", 0.4),
        ("gringorten", 0.44),
        ("hazen", 0.5),
    ],
)
def test_plotting_positions_match_scipy(name, a):
    values = np.random.default_rng(0).gumbel(25, 2, 15)
    line = stats.linregress(stats.gumbel_r.ppf(stats.mstats.plotting_positions(values, a, a)), values)
    fit = wg.fit(values, plotting_position=name, confidence=None)
    np.testing.assert_allclose([fit["loc"], fit["scale"]], [line.intercept, line.slope])
