"""Direction factors: each sector's design speed as a share of the all-direction level."""

from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from windgrid.conventions.errors import OptionError, RecordError, check_choice, invalid
from windgrid.conventions.provenance import stamp
from windgrid.extremes.result.other_periods import at_periods, sector_count, sector_levels
from windgrid.extremes.result.reading import open_parameters
from windgrid.stats.distributions import check_periods, reduced_variate

METHODS = ("ratio", "cook", "british", "melbourne", "vega", "australian", "equal_risk")

# The range of directions that a storm is taken to cover, in degrees (Vega 2008, section 5.6.5).
STORM_WIDTHS = {"melbourne": 90.0, "vega": 67.5, "australian": 67.5}

AUSTRALIAN_STEP, AUSTRALIAN_FLOOR = 0.05, 0.80


def direction_factors(
    fit: xr.Dataset, method: str, return_period: Any, k: Any, storm_width: Any
) -> xr.Dataset:
    """The fit with ``direction_factor`` added. The accessor's docstring defines each method."""
    check_choice("method", method, METHODS)
    if k is not None and method != "cook":
        raise OptionError("k= belongs to method='cook'. Leave it out.", asks=("k", "method"))
    if storm_width is not None and method not in STORM_WIDTHS:
        raise OptionError(
            f"storm_width= belongs to the methods {', '.join(STORM_WIDTHS)}. Leave it out.",
            asks="storm_width",
        )
    opened = open_parameters(fit)
    fit, count = opened.ds, sector_count(opened)
    if fit.sizes["sector"] != count or not np.allclose(np.diff(np.sort(fit["sector"].values)), 360 / count):
        raise RecordError("Direction factors need all the sectors. Select among them afterwards.")
    if return_period is not None or not {"return_level", "return_period"} <= set(fit.variables):
        fit = at_periods(opened, check_periods(50 if return_period is None else return_period))
    period = fit["return_period"]
    y = period.copy(data=reduced_variate(period))
    if method == "british":
        at_period = sector_levels(opened, y, count)
        factor = at_period / at_period.max("sector")
    elif method == "equal_risk":
        # (1 − 1/T)^(1/n) for each sector is a shift of ln n in the reduced variate.
        factor = sector_levels(opened, y + np.log(count), count) / fit["return_level"]
    elif method in STORM_WIDTHS:
        width = _storm_width(fit, STORM_WIDTHS[method] if storm_width is None else storm_width)
        longer = period * np.maximum(width * count / 360, 1)
        factor = sector_levels(opened, -np.log(-np.log1p(-1 / longer)), count) / fit["return_level"]
    else:
        factor = (
            sector_levels(opened, y, count) / fit["return_level"] * (_k(fit, k) if method == "cook" else 1)
        )
    if method == "australian":
        factor = ((factor / AUSTRALIAN_STEP).round() * AUSTRALIAN_STEP).clip(AUSTRALIAN_FLOOR).round(2)
    factor = factor.transpose("return_period", "sector", ..., missing_dims="ignore")
    factor.attrs = {
        "long_name": "direction factor on the all-direction speed",
        "units": "1",
        "method": method,
    }
    result = fit.assign(direction_factor=factor)
    return stamp(result, fit.attrs, "fit", f"direction_factors(method={method!r})")


def _k(fit: xr.Dataset, k: Any) -> Any:
    if k is None and "cook_k" not in fit:
        raise OptionError(
            "This fit does not come from records, so Cook's k is unknown. Give it with k=.", asks="k"
        )
    if k is not None and not isinstance(k, xr.DataArray) and not (isinstance(k, Real) and float(k) > 0):
        raise invalid("k", k, "must be a number above 0.")
    return fit["cook_k"] if k is None else k


def _storm_width(fit: xr.Dataset, width: Any) -> Any:
    if isinstance(width, str) and width == "measured":
        if "storm_width" not in fit:
            raise OptionError(
                "Only a fit to storms has measured their width. Use a storm method, or pass "
                "storm_width=records.wind.sector_statistics(sectors).storm_width.",
                asks="storm_width",
            )
        return fit["storm_width"]
    if not isinstance(width, xr.DataArray) and not (isinstance(width, Real) and 0 < float(width) <= 360):
        raise invalid("storm_width", width, "must be 'measured', or degrees from 0 to 360.")
    return width
