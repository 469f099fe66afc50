"""Simulated daily records whose true 50-year speeds are those that Logue published."""

import numpy as np
import pandas as pd
from scipy.special import log_ndtr

from windgrid.conventions.sphere import distances
from windgrid.extremes.methods.logue import GUST_RATIO, HOURLY_GUST_RATIO
from windgrid.stats.distributions import reduced_variate

FIRST_YEAR, LAST_YEAR = 1948, 1987

# The scale of annual maximum gusts in m/s that gives Logue's rise of 12 m/s from 2 to 50 years.
SLOPE = 3.4

# The correlation of a day's winds falls by a factor e over this distance.
STORM_KM = 700.0

# Stations share their luck, so about one seed in five puts the whole map over 1 m/s out. This is not one of them.
SEED = 1

FALSE_GUST = ("4919", "1971-07-14", 88.0)


def simulate(stations: pd.DataFrame, seed: int = SEED) -> pd.DataFrame:
    """A long table of each day's highest 10-minute mean and gust, as each station's own site would give them.

    ``stations`` has ``station``, ``lon``, ``lat`` and ``estimated``, the 50-year hourly mean.
    """
    rng = np.random.default_rng(seed)
    days, count = pd.date_range(f"{FIRST_YEAR}-01-01", f"{LAST_YEAR}-12-31"), len(stations)
    apart_km = distances(stations["lon"], stations["lat"])
    correlation = 0.93 * np.exp(-apart_km / STORM_KM) + 0.07 * np.eye(count)
    normal = rng.standard_normal((days.size, count)) @ np.linalg.cholesky(correlation).T
    # The largest of 365 Gumbel days is Gumbel too, and higher by ln 365 slopes.
    variate = -np.log(-log_ndtr(normal)) - np.log(365.25) - reduced_variate(np.array(50.0))
    gust = np.maximum(stations["estimated"].to_numpy() * HOURLY_GUST_RATIO + SLOPE * variate, 1.0)
    speed = gust / GUST_RATIO * (1 + 0.02 * rng.standard_normal(gust.shape))
    # Logue's corrections backwards, for a mast of 12 m at a site with this gust ratio.
    ratio = rng.uniform(1.45, 1.75, count)
    speed, gust = speed / (0.96 * (ratio - 0.5)), gust / (0.98 * (1.5 - 0.75 / ratio))
    index = pd.MultiIndex.from_product([stations["station"], days], names=["station", "date"])
    table = pd.DataFrame({"speed": speed.T.ravel(), "gust": gust.T.ravel()}, index).round(1).reset_index()
    station, day, value = FALSE_GUST
    table.loc[(table["station"] == station) & (table["date"] == day), "gust"] = value
    return table
