"""Weibull fits, P(v) = 1 − exp(−(v/scale)^shape), to binned speeds along the last axis."""

import numpy as np
from numpy.typing import NDArray

from windgrid.stats.sample import dot


def least_squares(count: NDArray) -> tuple[NDArray, NDArray]:
    """Scale and shape from counts in bins of 1 m/s, the first being the calms (Vega 2008, section 4.4).

    Each bin stands at its midpoint and at the rank of its median value, and ln(−ln(1 − P)) is regressed on
    ln v. The weights are the inverse of that variate's sampling variance, (1 − P)·ln²(1 − P)/P.
    """
    total = count.sum(axis=-1, keepdims=True)
    share = (count.cumsum(axis=-1) - (count - 1) / 2) / (total + 1)
    share = np.where(count > 0, share, 0.5)
    tail = -np.log1p(-share)
    weights = (count > 0) * (1 - share) * tail**2 / share
    x, y = np.log(np.arange(count.shape[-1]) + 0.5), np.log(tail)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        weights = weights / weights.sum(axis=-1, keepdims=True)
        centred = x - dot(x, weights)[..., None]
        shape = dot(centred * y, weights) / dot(centred**2, weights)
        return np.exp(dot(x, weights) - dot(y, weights) / shape), shape


def maximum_likelihood(count: NDArray, speed: NDArray) -> tuple[NDArray, NDArray]:
    """Scale and shape for ``count`` values at each positive ``speed``, by Newton's method on 1/shape."""
    log = np.log(np.where(count > 0, speed, 1))
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        share = count / count.sum(axis=-1, keepdims=True)
        mean = dot(log, share)
        log = (log - mean[..., None]) * (count > 0)
        shape = np.pi / np.sqrt(6 * dot(log**2, share))
        for _ in range(12):
            weights = share * np.exp(shape[..., None] * log)
            total = weights.sum(axis=-1)
            first, second = dot(log, weights) / total, dot(log**2, weights) / total
            step = (first - 1 / shape) / (second - first**2 + 1 / shape**2)
            shape = np.maximum(shape - step, shape / 2)
        return np.exp(mean) * total ** (1 / shape), np.where(np.abs(step) < 1e-6, shape, np.nan)
