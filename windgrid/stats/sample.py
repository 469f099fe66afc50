"""What an estimator takes and gives."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

# loc, scale and shape of the annual maximum, one each per site. NaN means that the fit did not converge.
Parameters = tuple[NDArray, NDArray, NDArray]


class Sample(NamedTuple):
    """Equally long samples of speed to the ``power``, as (site, rank), largest first."""

    values: NDArray
    years: NDArray  # observed
    total: NDArray  # storms of any strength in those years
    threshold: NDArray  # that the values exceed, also to the power
    power: float = 1.0
    step: float = 0.5  # between counted thresholds, in speed


@dataclass(frozen=True)
class Estimator:
    """A function from a `Sample` to `Parameters`, and what a simulation of its errors must know."""

    function: Callable[..., Parameters]
    model: Literal["annual", "storms", "rayleigh"] = "annual"
    arguments: tuple[Any, ...] = ()
    free_shape: bool = False
    uses_total: bool = False
    uses_threshold: bool = False
    uses_step: bool = False

    def __call__(self, sample: Sample) -> Parameters:
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            return self.function(sample, *self.arguments)


def dot(values: NDArray, weights: NDArray) -> NDArray:
    """Each site's weighted sum. Unlike a matrix product, it rounds the same whichever sites are beside it."""
    return (values * weights).sum(axis=-1)


def gumbel_parameters(loc: NDArray, scale: NDArray) -> Parameters:
    """The parameters of a straight line on the Gumbel plot."""
    return loc, scale, np.zeros_like(loc)
