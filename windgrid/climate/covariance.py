"""The covariance of the sampling errors at a network's stations."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from windgrid.conventions.sphere import distances


def error_covariance(fit: xr.Dataset) -> NDArray[np.float64]:
    """The station-by-station covariance of ``return_level``, for a fit at one return period.

    Stations that saw the same years saw the same storms, so their own errors are correlated, the more so
    the closer they stand and the more their records overlap. A pooled parameter adds ``shared_error``, which
    is the same mistake everywhere. Values that carry neither description get a diagonal matrix.
    """
    error = np.asarray(fit["standard_error"], dtype=float)
    shared = np.asarray(fit["shared_error"], dtype=float) if "shared_error" in fit else np.zeros_like(error)
    own = np.sqrt(np.maximum(error**2 - shared**2, 0))
    correlation = np.eye(error.size)
    if "storm_correlation" in fit and np.isfinite(fit["storm_correlation"]).all():
        near, far, length = (float(fit[f"storm_correlation{end}"].mean()) for end in ("", "_far", "_length"))
        decay = far + (near - far) * np.exp(-distances(fit["lon"], fit["lat"]) / length)
        correlation = decay * overlap(fit["first_year"].values, fit["last_year"].values)
        np.fill_diagonal(correlation, 1)
    return correlation * np.outer(own, own) + np.outer(shared, shared)


def overlap(first: NDArray, last: NDArray) -> NDArray[np.float64]:
    """The correlation of two means over these spans of years, if each year were the same at both sites."""
    common = np.maximum(np.minimum.outer(last, last) - np.maximum.outer(first, first) + 1, 0)
    return common / np.sqrt(np.outer(last - first + 1, last - first + 1))
