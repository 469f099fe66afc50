"""What a fit by sector says of all its sectors together, by arithmetic."""

import numpy as np
import pytest
import xarray as xr

import windgrid as wg
from tests.simulated import MS, Y50, records


def test_the_undirected_share_counts_the_maxima_that_no_sector_has():
    by_sector = np.random.default_rng(0).gumbel(20, 2, (4, 20))
    overall = by_sector.max(axis=0)
    overall[:5] *= 1.2
    ds = xr.Dataset(
        {"speed": ("year", overall, MS), "sector_speed": (("sector", "year"), by_sector, MS)},
        {"sector": [0.0, 90, 180, 270]},
    )
    with pytest.warns(wg.WindgridWarning, match="no direction"):
        assert ds.wind.extremes(sectors=4).undirected_share == 5 / 20


@pytest.mark.filterwarnings("ignore:.*masks")
def test_cooks_k_refits_the_scaled_storms_down_to_where_every_sector_is_complete():
    rng, storms = np.random.default_rng(0), 1461
    south = rng.random(storms) < 0.5
    peak = 10 + rng.exponential(np.where(south, 3, 1.5))
    speed, direction = np.ones(4 * storms), np.repeat(180.0 * south, 4)
    speed[::4] = peak
    fit = records(speed, freq="D", direction=direction).wind.extremes(method="pot", sectors=2, threshold=14)

    def level(peaks, threshold):
        excess = peaks[peaks > threshold] - threshold
        return threshold + excess.mean() * (np.log(excess.size / 16) + Y50)

    overall = level(peak, 14)
    ratio = np.where(south, level(peak[south], 14), level(peak[~south], 14)) / overall
    assert fit.cook_k.item() == pytest.approx(level(peak / ratio, 14 / ratio.min()) / overall, rel=1e-4)
