"""Undo the luck of the years that a short record happened to see."""

import numpy as np
from numpy.typing import NDArray

from windgrid.extremes.pooling.neighbours import FEWEST_LONG, LONG, SHORT, Neighbours


def short_record_factors(maxima: NDArray, neighbours: Neighbours) -> NDArray:
    """What each short record must be multiplied by to undo the luck of its years. ``maxima`` is (site, year).

    Among a pool's long records, ln(maximum) is a station's own term plus a term for the year. A short record's
    luck is the mean of the year terms over its years. The years that count are those that at least three long
    records saw, and a short record is taken to be ordinary in any other.
    """
    factors, length_class = np.ones(len(maxima)), neighbours.length_class[:, 0]
    logs = np.log(np.where(maxima > 0, maxima, np.nan))
    for sites, pools, members, starts in neighbours.batches():
        for place in np.unique(pools[length_class[sites] == SHORT]):
            near = members[starts[place] : starts[place + 1]]
            short = sites[(pools == place) & (length_class[sites] == SHORT)]
            seen = np.isfinite(logs[short])
            factors[short] = np.exp(
                -(seen @ _year_terms(logs[near[length_class[near] == LONG]])) / seen.sum(axis=1)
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
