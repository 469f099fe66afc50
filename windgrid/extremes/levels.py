"""From fitted parameters (site, channel) to levels and their intervals (site, channel, period)."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from windgrid.engine.blocks import Arrays
from windgrid.extremes.estimate import PARAMETERS, log_event_rate
from windgrid.extremes.methods.logue import on_curve
from windgrid.extremes.settings import Settings
from windgrid.stats import rate
from windgrid.stats.distributions import (
    gev_reduced_variate,
    gev_standard_quantile,
    rayleigh_maximum,
    reduced_variate,
)
from windgrid.stats.intervals import unit_errors

# The names under which a fit keeps the covariance of its parameters, where its intervals rest on one.
COVARIANCES = {(i, j): f"cov_{PARAMETERS[i]}_{PARAMETERS[j]}" for i in range(3) for j in range(i, 3)}


def powered_level(fit: Arrays, settings: Settings, y: NDArray) -> NDArray:
    """The level of speed to the power, at reduced variates (..., period)."""
    loc, scale, shape = (fit[name][..., None] for name in PARAMETERS)
    y = np.broadcast_to(y, (*loc.shape[:-1], y.shape[-1]))
    if settings.method == "storm_rate":
        return scale * rayleigh_maximum(y, loc / scale)
    return loc + scale * gev_standard_quantile(
        on_curve(fit["curve_variate"], y) if "curve_variate" in fit else y, shape
    )


def to_speed(powered: NDArray, settings: Settings) -> NDArray:
    """A speed from its power. A line that runs below zero at very short periods means no wind."""
    return np.maximum(powered, 0) ** (1 / settings.power)


def speeds(fit: Arrays, settings: Settings, periods: NDArray) -> NDArray:
    """The levels alone, for any leading axes."""
    y = reduced_variate(periods)
    powered = powered_level(fit, settings, y)
    if settings.mechanism:
        powered[..., :1, :] = _combined(_mechanisms(fit), settings, y)
    return to_speed(powered, settings)


def levels(fit: Arrays, settings: Settings, periods: NDArray) -> Arrays:
    """``return_level`` and, with a confidence, ``standard_error``, ``lower`` and ``upper``."""
    found = {"return_level": speeds(fit, settings, periods)}
    powered = found["return_level"] ** settings.power
    y = np.broadcast_to(reduced_variate(periods), powered.shape)
    if settings.mechanism:
        parts = _mechanisms(fit)
        exceeded = _yearly_rate(parts, settings, powered[:, :1])
        found["governing"] = np.where(powered[:, 0] > 0, exceeded.argmax(axis=1), -1)
    if settings.confidence is None:
        return found
    errors = errors_at(fit, settings, y)
    if settings.mechanism:
        errors[:, :, 0] = _combined_errors(parts, settings, powered[:, :1])
    slope = settings.power * np.maximum(found["return_level"], 1e-9) ** (settings.power - 1)
    found["standard_error"] = errors[0] / slope
    # A very skewed estimator can put a whole simulated interval on one side; a level stays inside its own.
    found["lower"] = to_speed(powered + np.minimum(errors[1], 0), settings)
    found["upper"] = to_speed(powered + np.maximum(errors[2], 0), settings)
    if settings.pool and COVARIANCES[0, 0] in fit:
        found["shared_error"] = np.minimum(_shared_error(fit, settings, y) / slope, found["standard_error"])
    return found


def errors_at(fit: Arrays, settings: Settings, y: NDArray) -> NDArray:
    """The standard error of `powered_level`, and the distances to its limits: (3, site, channel, period)."""
    confidence = float(settings.confidence or 0)
    errors, sound = np.full((3, *y.shape), np.nan), np.isfinite(fit["scale"])
    if COVARIANCES[0, 0] in fit:
        errors = _from_covariance(fit, settings, y, confidence)
        if settings.pool or settings.trend:
            return errors
        # Smoothing between sectors leaves the all-direction fit as it was, with no covariance.
        sound &= np.isnan(fit[COVARIANCES[0, 0]])
    fit = {name: values[sound] for name, values in fit.items()}
    size, total = fit["n_events"], fit.get("n_storms", fit["n_events"])
    if settings.method == "storm_rate":
        relative = rate.relative_errors(size, total, confidence)
        errors[:, sound] = relative[..., None] * powered_level(fit, settings, y[sound])
        return errors
    log_rate = log_event_rate(fit, settings)
    scale = fit["scale"] * np.exp(-fit["shape"] * log_rate)
    step = settings.step * settings.power * np.maximum(fit["loc"], 1e-9) ** (1 - 1 / settings.power) / scale
    errors[:, sound] = scale[:, None] * unit_errors(
        settings.fitter,
        size,
        total / size,
        step,
        fit["shape"],
        y[sound] + log_rate[:, None],
        confidence,
        settings.seed,
    )
    return errors


def _from_covariance(fit: Arrays, settings: Settings, y: NDArray, confidence: float) -> NDArray:
    """The delta method, on the scale on which the error is constant.

    A level that is too low comes with a scale or shape that is too low, and so with too small an error. If the
    error grows by a share k of itself for each error that the level rises, the limits lie (exp(±tk) − 1)/k
    errors away, not ±t.
    """

    def error_of(parameters: Arrays) -> NDArray:
        gradient = _gradient(parameters, settings, y)
        return np.sqrt(np.maximum(_covariance_of(fit, gradient, gradient), 1e-18))

    error, gradient = error_of(fit), _gradient(fit, settings, y)
    with_shape = np.log(error_of(fit | {"shape": fit["shape"] + 0.01}) / error) / 0.01
    log_error_gradient = [0 * error, 1 / fit["scale"][..., None], with_shape]
    k = np.clip(_covariance_of(fit, gradient, log_error_gradient) / error, 1e-6, 1)
    t = stdtrit(np.maximum(fit["n_years"] - 1, 2), (1 + confidence) / 2)[..., None]
    return error * np.stack([np.ones_like(k), np.expm1(-t * k) / k, np.expm1(t * k) / k])


def pooled_parameter(fit: Arrays, settings: Settings) -> NDArray:
    """The quantity that sites have from their pool."""
    return (
        fit["loc"] / fit["scale"]
        if settings.pool == "storm_rate"
        else fit["shape" if settings.pool == "shape" else "scale"]
    )


def _nudged(fit: Arrays) -> list[tuple[Arrays, NDArray]]:
    steps = (1e-6 * fit["scale"], 1e-6 * fit["scale"], np.full(fit["scale"].shape, 1e-6))
    return [
        (fit | {name: fit[name] + step}, step[..., None])
        for name, step in zip(PARAMETERS, steps, strict=True)
    ]


def _gradient(fit: Arrays, settings: Settings, y: NDArray) -> list[NDArray]:
    here = powered_level(fit, settings, y)
    return [(powered_level(moved, settings, y) - here) / step for moved, step in _nudged(fit)]


def _covariance_of(fit: Arrays, one: list[NDArray], other: list[NDArray]) -> NDArray:
    """The covariance of two functions of the parameters, from their gradients."""
    terms = [
        fit[name][..., None] * (one[i] * other[j] + (i != j) * one[j] * other[i])
        for (i, j), name in COVARIANCES.items()
        if name in fit
    ]
    return np.sum(terms, axis=0)


def _shared_error(fit: Arrays, settings: Settings, y: NDArray) -> NDArray:
    """The part of a level's error that goes with the error of the pooled parameter."""
    here = pooled_parameter(fit, settings)
    pooled = [(pooled_parameter(moved, settings) - here)[..., None] / step for moved, step in _nudged(fit)]
    spread = np.sqrt(np.maximum(_covariance_of(fit, pooled, pooled), 1e-18))
    return np.abs(_covariance_of(fit, _gradient(fit, settings, y), pooled)) / spread


def _mechanisms(fit: Arrays) -> Arrays:
    return {name: values[..., 1:] for name, values in fit.items()}


def _yearly_rate(fit: Arrays, settings: Settings, powered: NDArray) -> NDArray:
    """−ln of the annual non-exceedance probability, which adds up over independent mechanisms."""
    loc, scale, shape = (fit[name][..., None] for name in PARAMETERS)
    with np.errstate(over="ignore", divide="ignore"):
        if settings.method == "storm_rate":
            return -np.exp(loc / scale) * np.log1p(-np.exp(-np.maximum(powered, 0) / scale))
        return np.exp(-gev_reduced_variate((powered - loc) / scale, shape))


def _combined(parts: Arrays, settings: Settings, y: NDArray) -> NDArray:
    """The level of the product of the mechanisms' annual distributions, by bisection."""
    shifts = (0, np.log(parts["loc"].shape[-1]))
    low, high = (powered_level(parts, settings, y + shift).max(axis=-2, keepdims=True) for shift in shifts)
    for _ in range(48):
        middle = (low + high) / 2
        too_low = _yearly_rate(parts, settings, middle).sum(axis=-2, keepdims=True) > np.exp(-y)
        low, high = np.where(too_low, middle, low), np.where(too_low, high, middle)
    return (low + high) / 2


def _combined_errors(parts: Arrays, settings: Settings, powered: NDArray) -> NDArray:
    """Each mechanism's errors at the combined level, weighted by how far it moves that level, in quadrature."""
    rates = _yearly_rate(parts, settings, powered)
    density = rates - _yearly_rate(parts, settings, powered * (1 + 1e-6))
    weights = density / np.maximum(density.sum(axis=1, keepdims=True), 1e-300)
    y = -np.log(np.clip(np.nan_to_num(rates), 1e-9, 20))
    return (
        np.sqrt(((weights * errors_at(parts, settings, y)) ** 2).sum(axis=2))
        * np.array([1, -1, 1])[:, None, None]
    )
