"""Replace what one record cannot tell by what its neighbours can. Arrays are (draw, site, channel)."""

import numpy as np
from numpy.typing import NDArray

from windgrid.conventions.status import Status
from windgrid.engine.blocks import Arrays
from windgrid.extremes.estimate import anchor, flag, log_event_rate
from windgrid.extremes.pooling.neighbours import FEWEST_LONG, LONG, SHORT, Neighbours
from windgrid.extremes.settings import Settings
from windgrid.stats.annual import gev_with_shape, unit_l_moments
from windgrid.stats.distributions import gev_standard_quantile
from windgrid.stats.threshold import annual_parameters


def pool(fit: Arrays, settings: Settings, neighbours: Neighbours, standing: NDArray) -> Arrays:
    """Give each site its pool's median slope, shape or storm rate, and keep the centre of its own sample."""
    if settings.pool == "shape":
        pooled = _with_shape(fit, settings, neighbours.median(fit["shape"], standing))
    elif settings.pool == "slope":
        pooled = _turned(fit, settings, neighbours.median(fit["scale"], standing))
    else:
        pooled = _with_ratio(fit, settings, neighbours.median(fit["loc"] / fit["scale"], standing))
    return flag(fit | pooled, ~(pooled["scale"] > 0), Status.NO_POOL)


def smooth_sectors(fit: Arrays, settings: Settings) -> Arrays:
    """Average scale/loc over each sector and the two beside it, with weights 1, 2, 1.

    For squared speeds this is 1/ln N: Allsop (2026) smooths that slope between directions.
    """
    slope = (fit["scale"] / fit["loc"])[..., 1:]
    sound = slope > 0

    def around(values: NDArray) -> NDArray:
        return 2 * values + np.roll(values, 1, axis=-1) + np.roll(values, -1, axis=-1)

    ratio = fit["loc"] / fit["scale"]
    smoothed = around(sound * 1.0) / np.maximum(around(np.where(sound, slope, 0)), 1e-300)
    ratio[..., 1:] = np.where(sound, smoothed, ratio[..., 1:])
    turned = _with_ratio(fit, settings, ratio)
    return flag(fit | turned, ~(turned["scale"] > 0), Status.NO_POOL)


def _turned(fit: Arrays, settings: Settings, scale: NDArray) -> Arrays:
    return {"loc": fit["loc"] + (fit["scale"] - scale) * anchor(fit, settings), "scale": scale}


def _with_ratio(fit: Arrays, settings: Settings, ratio: NDArray) -> Arrays:
    centre = anchor(fit, settings)
    return _turned(fit, settings, (fit["loc"] + fit["scale"] * centre) / (ratio + centre))


def _with_shape(fit: Arrays, settings: Settings, shape: NDArray) -> Arrays:
    """The L-moment fit with this shape. A fit by L-moments gives back the sample's own, so none is needed."""
    loc, scale, own = fit["loc"], fit["scale"], fit["shape"]
    if settings.on_storms:
        log_rate = log_event_rate(fit, settings)
        sigma = scale * np.exp(-own * log_rate)
        threshold = loc - sigma * gev_standard_quantile(log_rate, own)
        found = annual_parameters(threshold, sigma / (1 - own) * (1 - shape), shape, log_rate)
    else:
        mean, spread = unit_l_moments(own)
        found = gev_with_shape(loc + scale * mean, scale * spread, shape)
    return dict(zip(("loc", "scale", "shape"), found, strict=True))


def short_record_factors(maxima: NDArray, neighbours: Neighbours, standing: NDArray) -> NDArray:
    """What each short record must be multiplied by to undo the luck of its years. ``maxima`` is (site, year).

    Among a pool's long records, ln(maximum) is a station's own term plus a term for the year. A short record's
    luck is the mean of the year terms over its years. The years that count are those that at least three long
    records saw, and a short record is taken to be ordinary in any other.
    """
    factors = np.ones(len(maxima))
    logs = np.log(np.where(maxima > 0, maxima, np.nan))
    for sites, pools, members, starts in neighbours.batches():
        for place in np.unique(pools[standing[sites] == SHORT]):
            near = members[starts[place] : starts[place + 1]]
            short = sites[(pools == place) & (standing[sites] == SHORT)]
            seen = np.isfinite(logs[short])
            factors[short] = np.exp(
                -(seen @ _year_terms(logs[near[standing[near] == LONG]])) / seen.sum(axis=1)
            )
    return factors


def _year_terms(logs: NDArray) -> NDArray:
    """The least-squares year terms, with mean zero."""
    seen = np.isfinite(logs)
    seen &= (usable := seen.sum(axis=0) >= FEWEST_LONG)
    if not usable.any():
        return np.zeros(logs.shape[1])
    share = seen / np.maximum(seen.sum(axis=1, keepdims=True), 1)
    logs = np.where(seen, logs, 0)
    anomalies = (logs - (logs * share).sum(axis=1, keepdims=True)) * seen
    # The normal equations leave a constant free; the shortest solution is the one with mean zero.
    return np.linalg.lstsq(np.diag(seen.sum(axis=0)) - seen.T @ share, anomalies.sum(axis=0), rcond=1e-10)[0]
