"""Fit every site and channel alone."""

import numpy as np
from numpy.typing import NDArray

from windgrid.conventions.status import Status
from windgrid.engine.blocks import Arrays
from windgrid.extremes.settings import Settings
from windgrid.stats.annual import MIDDLE_VARIATE
from windgrid.stats.sample import Estimator, Sample

FEWEST_VALUES = 3
FEWEST_FOR_SHAPE = 10
FEWEST_STORMS = 10

# A sector or mechanism must blow in this share of the years, since a year without it cannot be fitted.
SHARE_OF_YEARS = 0.8

PARAMETERS = ("loc", "scale", "shape")


def tally(events: Arrays, settings: Settings, fastest: float = np.inf) -> Arrays:
    """What each sample holds, and in ``status`` why it cannot be fitted."""
    value, coverage = events["value"], events["coverage"]
    n_events = (value >= 0).sum(axis=-1)
    fewest = FEWEST_FOR_SHAPE if settings.fitter.free_shape and not settings.pool else FEWEST_VALUES
    if settings.on_storms:
        n_years = coverage.sum(axis=-1)
        given = not isinstance(settings.rate, str)
        counts = {"n_storms": settings.rate * n_years if given else events["total"].astype(float)}
        too_few = n_events < (FEWEST_VALUES if settings.method == "storm_rate" else FEWEST_STORMS)
    else:
        n_years, counts = ((coverage >= settings.min_coverage) & (coverage > 0)).sum(axis=-1), {}
        too_few = (n_events < fewest + 2 * bool(settings.trend)) | (n_events < SHARE_OF_YEARS * n_years)
    top = np.fmax.reduce(value, axis=-1)
    # The first reason that applies is the one given.
    reasons = {
        Status.NO_DATA: np.broadcast_to(~(coverage[..., :1, :] > 0).any(axis=-1), top.shape),
        Status.IMPOSSIBLE_VALUE: (top > fastest) | np.isinf(top),
        # A record that lacks only a few days of its last year is not short.
        Status.TOO_FEW_YEARS: n_years < settings.min_years - 0.05,
        Status.TOO_FEW_EVENTS: too_few,
        Status.NO_SPREAD: np.fmin.reduce(value, axis=-1) >= top * (1 - 1e-6),
    }
    status = np.select(list(reasons.values()), list(map(int, reasons)), 0).astype(np.int16)
    return {"n_years": n_years, "n_events": n_events, "status": status} | counts


def estimate(events: Arrays, counts: Arrays, settings: Settings, fitter: Estimator | None = None) -> Arrays:
    """``counts`` with ``loc``, ``scale`` and ``shape`` added, for arrays with any leading axes."""
    fitter = fitter or settings.fitter
    shape = counts["status"].shape
    status, size = counts["status"].flatten(), counts["n_events"].ravel()
    ranked = -np.sort(-events["value"].reshape(size.size, -1), axis=1)
    if settings.on_storms:
        years, total = counts["n_years"].ravel(), counts["n_storms"].ravel()
        threshold = np.broadcast_to(events["threshold"], shape).ravel()
        if fitter.model == "storms":
            total = np.maximum(total, size)
    else:
        years = total = threshold = size.astype(float)
    found = np.full((3, size.size), np.nan)
    power = settings.power
    for n in np.unique(size[status == 0]):
        sites = (size == n) & (status == 0)
        values = ranked[sites, :n]
        values = values if power == 1 else values**power
        found[:, sites] = fitter(
            Sample(values, years[sites], total[sites], threshold[sites] ** power, power, settings.step)
        )
    fit = counts | {name: values.reshape(shape) for name, values in zip(PARAMETERS, found, strict=True)}
    return flag(fit, ~(np.isfinite(found).all(axis=0) & (found[1] > 0)).reshape(shape), Status.NOT_CONVERGED)


def flag(fit: Arrays, failed: NDArray, reason: Status) -> Arrays:
    """Give the sound fits that ``failed`` a status, and take away the parameters of all that have one."""
    status = np.where(failed & (fit["status"] == 0), np.int16(reason), fit["status"])
    return fit | {"status": status} | {name: np.where(status == 0, fit[name], np.nan) for name in PARAMETERS}


def log_event_rate(fit: Arrays, settings: Settings) -> NDArray:
    """ln of the number of fitted values a year."""
    if not settings.on_storms:
        return np.zeros(fit["n_events"].shape)
    return np.log(np.maximum(fit["n_events"], 1) / np.maximum(fit["n_years"], 1e-9))


def anchor(fit: Arrays, settings: Settings) -> NDArray:
    """The reduced variate of the sample's centre, about which a line turns when its slope is replaced."""
    centre = (
        1.0 if settings.on_storms else MIDDLE_VARIATE if settings.estimator == "quartile" else np.euler_gamma
    )
    return centre - log_event_rate(fit, settings)
