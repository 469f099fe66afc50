"""Conversions between return periods, and the risk over a lifetime."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from windgrid.conventions.errors import OptionError, check_choice, invalid
from windgrid.conventions.signatures import Years, public
from windgrid.stats.distributions import check_periods, rayleigh_maximum, reduced_variate


@public
def probability_factor(
    return_period: Years[ArrayLike],
    reference: Years[float] = 50,
    *,
    method: Literal["en1991", "allsop"] = "en1991",
    rate: float | None = None,
) -> NDArray:
    """The ratio of the speed at ``return_period`` to that at ``reference``.

    Parameters
    ----------
    return_period, reference
        In years.
    method
        ``"en1991"`` is EN 1991-1-4's probability factor, √[(1 + K·y(T))/(1 + K·y(R))] with K = 1/ln N.
        ``"allsop"`` is √[(ln N + ln T)/(ln N + ln R)] (Allsop 2026, eq. 8), in the full form of his
        eq. 5, which also holds for rare storms. His periods are mean intervals between exceedances, so
        1 year is allowed; from 10 years on they are within half a year of ours.
    rate
        N, the number of storms a year. The default, exp(5), gives the Eurocode's K = 0.2.

    Examples
    --------
    >>> probability_factor([10, 100]).round(4).tolist()
    [0.9025, 1.0385]
    """
    check_choice("method", method, ("en1991", "allsop"))
    if rate is not None and not rate > 0:
        raise invalid("rate", rate, "must be a number of storms a year, above 0.")
    log_rate = 5.0 if rate is None else np.log(rate)

    def squared(period: ArrayLike) -> NDArray:
        if method == "allsop":
            if not np.all(np.asarray(period) > 0):
                raise OptionError(f"The period {period!r} must be a number of years above 0.")
            return rayleigh_maximum(np.log(period), log_rate)
        check_periods(np.ravel(period))
        if log_rate <= 0 or np.any(log_rate + reduced_variate(period) <= 0):
            raise OptionError(
                f"rate={rate!r} is too rare for the Eurocode's form. Use method='allsop'.",
                asks=("rate", "method"),
            )
        return log_rate + reduced_variate(period)

    return np.sqrt(squared(return_period) / squared(reference))


@public
def lifetime_risk(return_period: Years[ArrayLike], lifetime: Years[ArrayLike]) -> NDArray:
    """1 − (1 − 1/T)^L, the chance that the T-year level is exceeded at least once in ``lifetime`` years.

    >>> lifetime_risk([50, 500], 50).round(3).tolist()
    [0.636, 0.095]
    """
    check_periods(np.ravel(return_period))
    if not np.all(np.asarray(lifetime) >= 0):
        raise invalid("lifetime", lifetime, "must be a number of years, 0 or more.")
    return -np.expm1(np.multiply(lifetime, np.log1p(-1 / np.asarray(return_period, dtype=float))))
