"""Resample whole years, the same ones at every site, so that sites keep the storms that they shared."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from windgrid.engine.blocks import Arrays
from windgrid.extremes.estimate import PARAMETERS, anchor
from windgrid.extremes.levels import COVARIANCES, errors_at, powered_level
from windgrid.extremes.pooling.neighbours import Neighbours
from windgrid.extremes.settings import Settings

# Resampled values held at once.
BATCH_VALUES = 2**22

# The 50-year level.
YARDSTICK_VARIATE = 3.9


def resampled(events: Arrays, settings: Settings) -> Iterator[Arrays]:
    """The resampled events, a batch of draws at a time, with a leading axis of draws."""
    years = events["coverage"].shape[-1]
    draws = np.random.default_rng(settings.seed).integers(years, size=(settings.resamples, years))
    size = max(BATCH_VALUES // max(events["value"].size, events["coverage"].size), 1)
    for picks in np.split(draws, range(size, len(draws), size)):
        batch = {"coverage": np.moveaxis(events["coverage"][..., picks], -2, 0)}
        if not settings.on_storms:
            yield batch | {"value": np.moveaxis(events["value"][..., picks], -2, 0)}
            continue
        times = (picks[..., None] == np.arange(years)).sum(axis=1)[:, events["year"]] * (events["value"] > 0)
        counts = times.sum(axis=-1, keepdims=True)
        value = np.full((*times.shape[:-1], max(counts.max(), 1)), np.nan)
        repeated = np.repeat(np.broadcast_to(events["value"], times.shape).ravel(), times.ravel())
        value[np.arange(value.shape[-1]) < counts] = repeated
        share = batch["coverage"].sum(axis=-1) / np.maximum(events["coverage"].sum(axis=-1), 1e-9)
        yield batch | {
            "value": value,
            "total": np.round(events["total"] * share),
            "threshold": events["threshold"],
        }


def deviations(draws: NDArray) -> NDArray:
    """Draws less their mean, scaled so that a sum of products over draws is a covariance. Failed draws are 0."""
    sound = np.isfinite(draws)
    count = sound.sum(axis=0)
    mean = np.where(sound, draws, 0).sum(axis=0) / np.maximum(count, 1)
    return np.where(sound, draws - mean, 0) / np.sqrt(np.where(count > 1, count - 1, np.nan))


def yardstick(fit: Arrays, settings: Settings) -> NDArray:
    """What a site has before it is pooled, and whose scatter over the draws `calibrated` can check."""
    return (
        fit["scale"]
        if settings.pool == "slope"
        else powered_level(fit, settings, np.array([YARDSTICK_VARIATE]))[..., 0]
    )


def calibrated(
    draws: Arrays, fit: Arrays, settings: Settings, neighbours: Neighbours, standing: NDArray
) -> Arrays:
    """Draws with a pooled slope or shape, stretched to the scatter that the fitted distribution implies.

    Resampling shows well how the sites' errors go together. It shows their size badly: a few decades seldom
    hold their share of great storms, and a short record's own scatter is the very thing that pooling replaces.
    """
    line = {name: values for name, values in fit.items() if name != "curve_variate"}

    def stretch(values: NDArray, error: NDArray) -> NDArray:
        return error / np.maximum(np.sqrt((deviations(values) ** 2).sum(axis=0)), 1e-12)

    def pooled_stretch(error: NDArray) -> NDArray:
        return neighbours.median(stretch(draws["own"], error)[None], standing[:, : error.shape[1]])

    if settings.pool == "shape":
        factor = pooled_stretch(
            errors_at(line, settings, np.full((*fit["loc"].shape, 1), YARDSTICK_VARIATE))[0, ..., 0]
        )
        return draws | {name: fit[name] + factor * (draws[name] - fit[name]) for name in PARAMETERS}
    centre = anchor(fit, settings)
    variance = errors_at(line, settings, centre[..., None] + [-1, 0, 1])[0] ** 2
    # A level's variance is a parabola in y, whose curvature is the variance of the slope.
    factor = pooled_stretch(np.sqrt(np.maximum(variance @ [0.5, -1, 0.5], 0)))
    scale = fit["scale"] + factor * (draws["scale"] - fit["scale"])
    own, position = (each["loc"] + centre * each["scale"] for each in (fit, draws))
    position = own + (position - own) * stretch(position, np.sqrt(variance[..., 1]))
    return draws | {"loc": position - centre * scale, "scale": scale}


def covariances(draws: Arrays, settings: Settings) -> Arrays:
    """The covariance of the parameters over the draws."""
    spread = [deviations(draws[name]) for name in PARAMETERS[: 2 + settings.fitter.free_shape]]
    if not settings.pool:
        spread[0][..., 0] = np.nan  # only the sectors have borrowed
    return {
        name: (spread[i] * spread[j]).sum(axis=0) for (i, j), name in COVARIANCES.items() if j < len(spread)
    }


def percentiles(levels: NDArray, confidence: float) -> Arrays:
    """The bootstrap's standard error and percentile interval, over the draws that could be fitted."""
    ranked, last = np.sort(levels, axis=0), np.maximum(np.isfinite(levels).sum(axis=0) - 1, 0)
    lower, upper = (
        np.take_along_axis(ranked, np.round(last * (1 + side * confidence) / 2).astype(int)[None], axis=0)[0]
        for side in (-1, 1)
    )
    return {"standard_error": np.sqrt((deviations(levels) ** 2).sum(axis=0)), "lower": lower, "upper": upper}
