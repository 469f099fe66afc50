"""``regional()``: whether a network may be pooled, and Logue's curve for it."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.special import log_ndtr, ndtri
from scipy.stats import rankdata

from windgrid.conventions.errors import RecordError
from windgrid.conventions.provenance import stamp
from windgrid.engine.blocks import Arrays, Block
from windgrid.extremes.collect.records import collect, site_values
from windgrid.extremes.estimate import estimate, tally
from windgrid.extremes.fit_sites import prepare
from windgrid.extremes.methods import logue
from windgrid.extremes.pooling.neighbours import lenders, standing_of
from windgrid.extremes.settings import Settings
from windgrid.extremes.variables import describe
from windgrid.stats import checks
from windgrid.stats.annual import gev_shape, gev_with_shape
from windgrid.stats.distributions import gev_standard_quantile

SIMULATED_REGIONS = 500
FEWEST_YEARS = 5

_NAMES = {
    "l_cv": "L-CV of the annual maxima",
    "l_skewness": "L-skewness of the annual maxima",
    "l_kurtosis": "L-kurtosis of the annual maxima",
    "discordancy": "Hosking and Wallis's discordancy D",
    "discordant": "whether D is above its critical value for a region of this size",
    "heterogeneity": "Hosking and Wallis's H, against regions whose stations share storms as these do",
    "heterogeneity_independent": "Hosking and Wallis's H, against regions of independent stations",
    "station_correlation": "mean correlation between the stations' annual maxima, as normal scores",
    "curve_upper": "rise above the 2-year value on the straight line of the median slope",
    "curve_lower": "rise above the 2-year value with all station-years plotted as one record",
    "curve": "rise above the 2-year value, midway between the bounds",
}


def regional(ds: xr.Dataset, variable: str | None, regions: Any, options: dict[str, Any]) -> xr.Dataset:
    """Each station's L-moment ratios and discordancy, and each region's heterogeneity and curve."""
    ds, settings = prepare(ds, "quartile", None, "slope", None, options)
    found = (
        logue.collect_blend(ds, "gust", settings)[0]
        if variable == "blend"
        else collect(ds, variable, settings, options)
    )
    if found.blocks.sites.dims != ("station",):
        raise RecordError(
            "regional() compares the stations of a network. Give records along 'station' alone."
        )
    block = found.blocks.gathered().data
    events = (block if isinstance(block, Block) else block.to_delayed().item().compute()).content
    fit = estimate(events, tally(events, settings), settings)
    ids = found.blocks.sites["station"]
    names = (
        np.full(ids.size, "all")
        if regions is None
        else site_values(ds, "regions", regions).reindex(station=ids).values.astype(str)
    )
    usable = (fit["status"][:, 0] == 0) & (fit["n_events"][:, 0] >= FEWEST_YEARS) & (names != "nan")
    if usable.sum() < 2:
        raise RecordError(
            f"regional() needs at least two stations with {FEWEST_YEARS} good years. Give more records."
        )
    ratios, distance, limit = (
        np.full((ids.size, 3), np.nan),
        np.full(ids.size, np.nan),
        np.full(ids.size, np.nan),
    )
    per_region = {}
    for name in np.unique(names[usable]):
        members = np.flatnonzero(usable & (names == name))
        maxima = events["value"][members, 0]
        ratios[members] = [checks.l_moment_ratios(row[row >= 0]) for row in maxima]
        distance[members], limit[members] = (
            checks.discordancy(ratios[members]),
            checks.discordancy_limit(members.size),
        )
        per_region[name] = _heterogeneity(maxima, ratios[members], settings.seed) | _curve(
            events, fit, members, settings
        )
    per_station = dict(zip(("l_cv", "l_skewness", "l_kurtosis"), ratios.T, strict=True))
    per_station |= {
        "discordancy": distance,
        "discordant": distance > limit,
        "n_years": fit["n_years"][:, 0],
        "station_region": names,
    }
    result = xr.Dataset(
        {name: ("station", values) for name, values in per_station.items()}, found.blocks.sites.coords
    )
    result = result.drop_vars("region", errors="ignore").assign_coords(region=list(per_region))
    for name in next(iter(per_region.values())):
        values = np.array([each[name] for each in per_region.values()])
        result[name] = (("region", "curve_period")[: values.ndim], values)
    result = describe(result, ds, found.attrs)
    for name, long_name in _NAMES.items():
        result[name].attrs = {"long_name": long_name, "units": "m s-1" if name.startswith("curve") else "1"}
    return stamp(result, ds.attrs, "regional", "regional()")


def _curve(events: Arrays, fit: Arrays, members: NDArray, settings: Settings) -> Arrays:
    chosen = lenders(members, standing_of(fit["status"], fit["n_years"], settings.long_record)[:, 0])
    upper, lower = logue.bounds(events["value"], fit, chosen)
    return {"curve_upper": upper, "curve_lower": lower, "curve": (upper + lower) / 2}


def _heterogeneity(maxima: NDArray, ratios: NDArray, seed: int) -> dict[str, Any]:
    """H = (V − mean)/sd, V being the weighted spread of L-CV, against simulated homogeneous regions.

    The simulated stations have these record lengths and one GEV with the region's mean L-moment ratios.
    Shared storms make stations look more alike than they are, so H is also given with them simulated.
    """
    seen = maxima >= 0
    lengths = seen.sum(axis=1)
    if len(maxima) < 2:
        return dict.fromkeys(("heterogeneity", "heterogeneity_independent", "station_correlation"), np.nan)
    l_cv, skewness, _ = np.average(ratios, axis=0, weights=lengths)
    loc, scale, shape = gev_with_shape(np.array(1.0), l_cv, gev_shape(skewness))
    scores = np.nan_to_num(ndtri(rankdata(maxima, axis=1, nan_policy="omit") / (lengths[:, None] + 1)))
    scores /= np.sqrt((scores**2).sum(axis=1, keepdims=True) / lengths[:, None])
    pairs = (seen.sum(axis=0) * (seen.sum(axis=0) - 1)).sum()
    correlation = np.clip(((scores.sum(axis=0) ** 2).sum() - (scores**2).sum()) / max(pairs, 1), 0, 0.99)
    found = {"station_correlation": correlation}
    for name, shared in (("heterogeneity", correlation), ("heterogeneity_independent", 0.0)):
        rng = np.random.default_rng(seed)
        common = rng.standard_normal((SIMULATED_REGIONS, maxima.shape[1])) * np.sqrt(shared)
        simulated = []
        for years in seen:
            normal = common[:, years] + rng.standard_normal((SIMULATED_REGIONS, years.sum())) * np.sqrt(
                1 - shared
            )
            simulated.append(
                checks.l_moment_ratios(
                    loc + scale * gev_standard_quantile(-np.log(-log_ndtr(normal)), shape)
                )[:, 0]
            )
        spreads = checks.weighted_spread(np.transpose(simulated), lengths)
        found[name] = (checks.weighted_spread(ratios[:, 0], lengths) - spreads.mean()) / spreads.std(ddof=1)
    return found
