"""Logue's (1989) regional method: each station's own 2-year value, and one curve above it for the region.

Its events have three channels: the blend G = (gust + 1.53 × mean)/2, the gust, and 1.53 × the 10-minute mean.
"""

import json
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from windgrid.conventions.errors import RecordError, UnitError, check_choice, warn
from windgrid.conventions.status import Status
from windgrid.conventions.units import averaging_time
from windgrid.engine.blocks import Arrays, Labelled, from_arrays
from windgrid.extremes.collect.records import Collected, collect
from windgrid.extremes.estimate import flag
from windgrid.extremes.pooling.neighbours import Neighbours, lenders
from windgrid.extremes.settings import Settings
from windgrid.stats.annual import MIDDLE_VARIATE
from windgrid.stats.distributions import reduced_variate
from windgrid.stats.ranks import plotted_variates

# At 10 m over Logue's standard terrain: a gust over the 10-minute mean, and over the hourly mean.
GUST_RATIO = 1.53
HOURLY_GUST_RATIO = 1.66

CURVE_PERIODS = np.array([1.01, 1.1, 1.5, 2, 3, 5, 10, 20, 30, 50, 100, 200, 500, 1000, 10_000])
CURVE_VARIATES = reduced_variate(CURVE_PERIODS)
FIFTY = list(CURVE_PERIODS).index(50)


def collect_blend(ds: xr.Dataset, variable: str | None, settings: Settings) -> tuple[Collected, float]:
    """The three channels, as hourly means unless ``variable`` is "gust"; and what a gust was divided by."""
    check_choice("variable", variable, (None, "speed", "gust"))
    if "speed" not in ds or "gust" not in ds:
        raise RecordError(
            "method='logue' blends 'gust' and 'speed', and needs both. For one alone, use method='quartile' "
            "with pool='slope'."
        )
    if ((times := averaging_time(ds["speed"])).notnull() & (times != 600)).any():
        raise UnitError(
            "method='logue' needs 10-minute means. Call standardise(averaging_time='10min') first."
        )
    if not any(each.get("name") == "gust_ratio" for each in json.loads(ds.attrs.get("corrections", "[]"))):
        warn(
            "Logue's ratios hold over his standard terrain, but these records have not been through standardise()."
        )
    gust, mean = (collect(ds, name, settings, {}) for name in ("gust", "speed"))
    arrays = {
        f"{name}_{part}": values
        for name, found in (("gust", gust), ("mean", mean))
        for part, values in found.blocks.map(_by_year).to_dataset().items()
    }
    divisor = 1.0 if variable == "gust" else HOURLY_GUST_RATIO
    blocks = from_arrays(arrays, gust.blocks.sites).map(partial(blend, divisor))
    attrs = gust.attrs if variable == "gust" else mean.attrs | {"averaging_time": "1 h"}
    return replace(gust, blocks=blocks, attrs=attrs | {"variable": "gust speed"}), divisor


def _by_year(events: Arrays) -> Labelled:
    found: Labelled = {name: (("year",), events[name][:, 0]) for name in ("value", "coverage")}
    return found | {"thin": ((), events.get("thin_year_maximum", events["value"][:, 0, 0] * np.nan))}


def blend(divisor: float, arrays: Arrays) -> Arrays:
    """The events of the years that have both a gust and a mean."""
    gust, mean = arrays["gust_value"], GUST_RATIO * arrays["mean_value"]
    both = np.isfinite(gust + mean)[:, None]
    value = np.where(both, np.stack([(gust + mean) / 2, gust, mean], axis=1), np.nan) / divisor
    coverage = np.minimum(arrays["gust_coverage"], arrays["mean_coverage"])[:, None]
    return {
        "value": value,
        "coverage": np.repeat(coverage, 3, axis=1),
        "thin_year_maximum": (arrays["gust_thin"] + GUST_RATIO * arrays["mean_thin"]) / (2 * divisor),
    }


def bounds(value: NDArray, fit: Arrays, chosen: NDArray) -> tuple[NDArray, NDArray]:
    """The upper and lower regional curves at `CURVE_PERIODS`, as heights above the 2-year value.

    The upper is the straight line of the median slopes. The lower plots all station-years as one record,
    which is too low because stations share storms; past its ends it runs parallel to the line.
    """
    chosen = chosen[np.isfinite(fit["scale"][chosen]).all(axis=1)]
    if not chosen.size:
        return CURVE_VARIATES * np.nan, CURVE_VARIATES * np.nan
    # The gust and the mean of a blend, or the only channel there is.
    slope = np.median(fit["scale"][chosen, -2:], axis=0).mean()
    centres = fit["loc"][chosen, :1] + MIDDLE_VARIATE * fit["scale"][chosen, :1]
    pooled = (value[chosen, 0] - centres).ravel()
    pooled = np.sort(pooled[np.isfinite(pooled)])
    y = plotted_variates(pooled.size, pooled.size, "jenkinson")[::-1]
    beyond = CURVE_VARIATES - np.clip(CURVE_VARIATES, y[0], y[-1])
    return slope * (CURVE_VARIATES - MIDDLE_VARIATE), np.interp(CURVE_VARIATES, y, pooled) + slope * beyond


def regional(
    value: NDArray, fit: Arrays, increment: float | None, neighbours: Neighbours, standing: NDArray
) -> Arrays:
    """One channel, on the curve midway between the `bounds`, scaled if the 50-year ``increment`` is given.

    ``loc`` and ``scale`` are the line through the 2-year and 50-year values, and ``curve_variate`` says where
    on that line each of `CURVE_PERIODS` lies. Arrays are (draw, site, channel).
    """
    curve = np.full((*fit["loc"].shape[:2], 1, CURVE_PERIODS.size), np.nan)
    for sites, pools, members, starts in neighbours.batches():
        for place in range(starts.size - 1):
            chosen = lenders(members[starts[place] : starts[place + 1]], standing[:, 0])
            for draw in range(len(value)):
                both = bounds(value[draw], {name: fit[name][draw] for name in ("loc", "scale")}, chosen)
                curve[draw, sites[pools == place]] = np.mean(both, axis=0)
    run = CURVE_VARIATES[FIFTY] - MIDDLE_VARIATE
    scale = curve[..., FIFTY] / run
    variates = MIDDLE_VARIATE + curve / scale[..., None]
    if increment is not None:
        scale = np.where(scale > 0, increment / run, np.nan)
    centre = (fit["loc"] + MIDDLE_VARIATE * fit["scale"])[..., 1:].mean(axis=-1, keepdims=True)
    blended = {name: values[..., :1] for name, values in fit.items()}
    blended["status"] = np.bitwise_or.reduce(fit["status"], axis=-1, keepdims=True)
    blended |= {"loc": centre - MIDDLE_VARIATE * scale, "scale": scale, "curve_variate": variates}
    return flag(blended, ~(scale > 0), Status.NO_POOL)


def on_curve(curve_variate: NDArray, y: NDArray) -> NDArray:
    """Where on the line the regional curve puts each reduced variate; ``y`` is (..., period)."""
    place = np.clip(np.searchsorted(CURVE_VARIATES, y) - 1, 0, CURVE_VARIATES.size - 2)
    share = (y - CURVE_VARIATES[place]) / np.diff(CURVE_VARIATES)[place]
    below, above = (np.take_along_axis(curve_variate, place + side, axis=-1) for side in (0, 1))
    return below + share * (above - below)
