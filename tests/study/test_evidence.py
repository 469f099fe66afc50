"""The Gumbel plots show the values and the curve that the fit used."""

import numpy as np
import pandas as pd
import pytest

from windgrid.report import charts
from windgrid.report.evidence import gather
from windgrid.study.loading import load
from windgrid.study.progress import silent
from windgrid.study.records import prepare
from windgrid.study.results import fit_records

Y50 = -np.log(-np.log(0.98))


@pytest.fixture
def gathered(study, network):
    def fit_and_gather(keys):
        loaded = load(study(f"[extremes]\n{keys}"), network)
        records = prepare(loaded, silent).records
        fitted = fit_records(loaded, records, silent)
        return fitted.fit.sel(station="05", return_period=50), gather(fitted)[0]

    return fit_and_gather


@pytest.mark.filterwarnings("ignore::windgrid.WindgridWarning")
@pytest.mark.parametrize(
    "keys",
    [
        "pool = 'slope'\nradius = 150\nlong_record = 10\nadjust_short = true",
        "method = 'gev'\ninterval = 'bootstrap'\nresamples = 50",
        "method = 'ximis'\nsectors = 4\nsmooth_sectors = true",
        "method = 'pot'\nthreshold = 17",
        "method = 'logue'\nvariable = 'gust'",
        "trend = true\nseason = 'DJF'",
    ],
)
def test_the_curve_and_band_pass_through_the_fit(gathered, keys):
    fit, evidence = gathered(keys)
    one = evidence["05"]
    for line, name in ((one.curve, "return_level"), (one.lower, "lower"), (one.upper, "upper")):
        assert np.interp(Y50, *line.T) == pytest.approx(float(fit[name]), abs=1e-3)
    assert one.values.size == fit.n_events
    # The fit of a simulated record passes among its own values.
    shown = one.variates > -1
    assert abs(np.median(one.values[shown] / np.interp(one.variates[shown], *one.curve.T)) - 1) < 0.04
    chart = charts.layout(one, float(fit.return_level), np.nan, 50)
    for x, y in chart["points"] + chart["curve"]:
        assert charts.LEFT <= x <= charts.RIGHT
        assert charts.TOP < y < charts.BOTTOM


def test_points_are_the_annual_maxima_of_the_years_that_count(gathered, network):
    evidence = gathered("")[1]
    table = pd.read_csv(network / "records.csv", parse_dates=["date"]).query("station == 4")
    maxima = table.groupby(table.date.dt.year).speed.max()
    np.testing.assert_allclose(
        evidence["04"].values, maxima.drop(2011).sort_values(ascending=False), rtol=1e-6
    )
    assert evidence["04"].coverage[-1] == pytest.approx(59 / 365)
    assert evidence["04"].missed == (2011, 33.0)
    assert evidence["05"].missed is None
    assert charts.layout(evidence["07"], np.nan, np.nan, 50)["curve"] == []
