"""Which return period stands for a result that has several."""

from collections.abc import Iterable

import numpy as np


def nearest_fifty(periods: Iterable[float]) -> float:
    """The period nearest 50 years, by ratio.

    >>> nearest_fifty([10, 100])
    100
    """
    return min(periods, key=lambda period: abs(np.log(max(period, 1) / 50)))
