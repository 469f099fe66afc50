"""Maximum likelihood for the Gumbel, GEV and generalised Pareto distributions, by Newton's method.

With z = (x − loc − trend·c)/scale and y = ln(1 + ξz)/ξ, each value adds ln(scale) + (1 + ξ)y + exp(−y) to the
negative log-likelihood; the Pareto tail lacks the last term. Derivatives are exact, and each step is damped
until it improves the fit, so a site takes about six passes over its values.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from windgrid.conventions.compiled import compiled
from windgrid.stats.sample import Parameters

# Below −1 the likelihood has no maximum, and above 1 the wind would have no mean.
SHAPE_LIMIT = 1.0
MOST_STEPS = 100

LOC, LOG_SCALE, SHAPE, TREND = range(4)


class Maximum(NamedTuple):
    """NaN wherever no maximum was found."""

    parameters: Parameters
    trend: NDArray
    log_likelihood: NDArray
    information: NDArray  # (site, 4, 4) for loc, scale, shape and trend; the identity for those held fixed


def maximise(
    values: NDArray,
    start: Parameters,
    *,
    free_shape: bool,
    pareto: bool = False,
    covariate: NDArray | None = None,
) -> Maximum:
    """Fit each row of ``values``, skipping NaN. A Pareto tail keeps the location that it starts with."""
    loc, scale = start[0], start[1]
    # In units of the starting line, one tolerance suits every site.
    standardised = np.ascontiguousarray((values - loc[:, None]) / scale[:, None])
    free = np.flatnonzero([not pareto, True, free_shape, covariate is not None])
    covariate_values = np.zeros(values.shape[1]) if covariate is None else np.array(covariate, dtype=float)
    theta, cost, hessian = _maximise(standardised, covariate_values, free, not pareto)
    fitted_scale = scale * np.exp(theta[:, LOG_SCALE])
    units = np.stack([scale, fitted_scale, np.ones_like(scale), scale], axis=1)
    return Maximum(
        (loc + scale * theta[:, LOC], fitted_scale, theta[:, SHAPE]),
        scale * theta[:, TREND],
        -cost - np.isfinite(values).sum(axis=1) * np.log(scale),
        hessian / units[:, :, None] / units[:, None, :],
    )


@compiled
def _maximise(
    values: NDArray, covariate: NDArray, free: NDArray, annual: bool
) -> tuple[NDArray, NDArray, NDArray]:
    sites = len(values)
    thetas, costs, hessians = np.full((sites, 4), np.nan), np.full(sites, np.nan), np.zeros((sites, 4, 4))
    theta, trial, step, gradient = np.empty(4), np.empty(4), np.zeros(4), np.empty(4)
    hessian, factor = np.empty((4, 4)), np.empty((4, 4))
    for s in range(sites):
        theta[:] = 0
        cost = _cost(values[s], covariate, theta, annual, gradient, hessian)
        for _ in range(MOST_STEPS):
            damping = 0.0
            while not _newton_step(hessian, gradient, free, damping, factor, step) and damping < 1e12:
                damping = max(4 * damping, 1.0)
            descent, longest = 0.0, 0.0
            for k in free:
                descent += float(gradient[k] * step[k])
                longest = max(longest, abs(float(step[k])) * (2.5 if k == SHAPE else 1.0))
            if damping == 0 and descent < 1e-11:
                costs[s] = cost
                for k in range(4):
                    thetas[s, k], hessians[s, k, k] = theta[k] - step[k], 1.0
                for j in free:
                    for k in free:
                        hessians[s, j, k] = hessian[max(j, k), min(j, k)]
                break
            # Short steps keep the search from leaping over the maximum to the unbounded ridge near ξ = −1.
            length, better = min(1.0, 0.5 / longest), False
            while length > 1e-9 and not better:
                for k in range(4):
                    trial[k] = theta[k] - length * step[k]
                trial_cost = _cost(values[s], covariate, trial, annual, gradient, hessian)
                better = trial_cost <= cost + 1e-12
                length /= 2
            if not better:
                break
            theta, trial, cost = trial, theta, trial_cost
    return thetas, costs, hessians


@compiled
def _cost(
    x: NDArray, covariate: NDArray, theta: NDArray, annual: bool, gradient: NDArray, hessian: NDArray
) -> float:
    """The negative log-likelihood, filling in its gradient and the lower half of its Hessian."""
    xi, per_scale = theta[SHAPE], np.exp(-theta[LOG_SCALE])
    if not abs(xi) < SHAPE_LIMIT:
        return np.inf
    cost = 0.0
    gradient[:] = 0
    hessian[:] = 0
    for i in range(x.size):
        if np.isnan(x[i]):
            continue
        c = covariate[i]
        z = (x[i] - theta[LOC] - theta[TREND] * c) * per_scale
        w = xi * z
        if w <= -1:
            return np.inf
        y_z = 1 / (1 + w)
        if abs(w) < 1e-3:  # the closed forms cancel here
            y = z * (1 - w * (1 / 2 - w * (1 / 3 - w * (1 / 4 - w / 5))))
            y_xi = -z * z * (1 / 2 - w * (2 / 3 - w * (3 / 4 - w * 4 / 5)))
            y_xixi = z**3 * (2 / 3 - w * (3 / 2 - w * 12 / 5))
        else:
            y = np.log1p(w) / xi
            y_xi = (z * y_z - y) / xi
            y_xixi = (-((z * y_z) ** 2) - 2 * y_xi) / xi
        e = np.exp(-y) if annual else 0.0
        f_y = 1 + xi - e
        f_z, f_zz = f_y * y_z, (e - f_y * xi) * y_z * y_z
        f_zxi = y_z * (1 + e * y_xi - f_y * z * y_z)
        cost += theta[LOG_SCALE] + (1 + xi) * y + e
        with_loc = (f_zz * per_scale * per_scale, (f_zz * z + f_z) * per_scale, -f_zxi * per_scale)
        gradient[LOC] -= f_z * per_scale
        gradient[LOG_SCALE] += 1 - f_z * z
        gradient[SHAPE] += y + f_y * y_xi
        gradient[TREND] -= f_z * per_scale * c
        for k in range(3):
            hessian[k, LOC] += with_loc[k]
            hessian[TREND, k] += with_loc[k] * c
        hessian[TREND, TREND] += with_loc[0] * c * c
        hessian[LOG_SCALE, LOG_SCALE] += (f_zz * z + f_z) * z
        hessian[SHAPE, LOG_SCALE] -= f_zxi * z
        hessian[SHAPE, SHAPE] += 2 * y_xi + e * y_xi * y_xi + f_y * y_xixi
    return cost


@compiled
def _newton_step(
    hessian: NDArray, gradient: NDArray, free: NDArray, damping: float, factor: NDArray, step: NDArray
) -> bool:
    """Newton's step for the free parameters, by Cholesky. False if the damped Hessian is not positive."""
    n = free.size
    for i in range(n):
        for j in range(i + 1):
            rest = hessian[free[i], free[j]] + (damping if i == j else 0.0)
            for k in range(j):
                rest -= factor[i, k] * factor[j, k]
            if i == j and not rest > 0:
                return False
            factor[i, j] = np.sqrt(rest) if i == j else rest / factor[j, j]
    for i in range(n):
        rest = gradient[free[i]]
        for k in range(i):
            rest -= factor[i, k] * step[free[k]]
        step[free[i]] = rest / factor[i, i]
    for i in range(n - 1, -1, -1):
        rest = step[free[i]]
        for k in range(i + 1, n):
            rest -= factor[k, i] * step[free[k]]
        step[free[i]] = rest / factor[i, i]
    return True
