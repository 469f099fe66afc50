"""``extremes()`` and ``return_levels()``: the labelled ends of the fitting code."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from windgrid.climate.collect import Collected, collect, site_values
from windgrid.climate.describe import describe
from windgrid.climate.estimate import PARAMETERS
from windgrid.climate.fitting import Plan, fit_block, relevel_block
from windgrid.climate.levels import COVARIANCES
from windgrid.climate.logue import collect_blend
from windgrid.climate.settings import Settings, read_settings
from windgrid.climate.trend import covariate_of
from windgrid.conventions.errors import LimitError, OptionError, RecordError, warn
from windgrid.conventions.identify import tidy
from windgrid.conventions.provenance import check_format, stamp
from windgrid.conventions.sphere import find_lon_lat
from windgrid.conventions.status import describe as in_words
from windgrid.conventions.units import IMPOSSIBLE_SPEED
from windgrid.events.blocks import from_arrays, sites_of
from windgrid.stats.distributions import check_periods

# Beyond this many stations, comparing every pair would cost more than the fit.
MOST_CORRELATED = 5000

# Resampled fits held in memory at once, about 50 bytes each.
MOST_RESAMPLED = 10**8


def prepare(
    ds: xr.Dataset,
    method: str,
    sectors: int | None,
    pool: str | None,
    confidence: float | None,
    options: dict[str, Any],
) -> tuple[xr.Dataset, Settings]:
    """Tidy records and checked settings, which take up a season that the records were cut to."""
    if "return_level" in ds:
        raise RecordError(
            "This is already a fit or a surface. For other periods, call return_levels() on the fit."
        )
    ds = tidy(ds)
    if "season_months" in ds.attrs and "time" in ds.dims:
        cut, asked = np.atleast_1d(ds.attrs["season_months"]).tolist(), options.get("season")
        months = cut if asked is None else read_settings(method, None, None, None, {"season": asked}).season
        options = options | {"season": [month for month in months or () if month in cut]}
    return ds, read_settings(method, sectors, pool, confidence, options)


def extremes(
    ds: xr.Dataset,
    return_period: ArrayLike,
    variable: str | None,
    method: str,
    sectors: int | None,
    pool: str | None,
    confidence: float | None,
    options: dict[str, Any],
    fastest: float = IMPOSSIBLE_SPEED,
) -> xr.Dataset:
    """Fit every site. Speeds above ``fastest`` are missing-value codes or faults, and get a status."""
    periods = check_periods(return_period)
    ds, settings = prepare(ds, method, sectors, pool, confidence, options)
    if "storm" in ds.dims and not {"threshold", "storms_per_year"} & set(options):
        settings = replace(settings, storms_per_year=np.inf)
    increment = None
    if method == "logue":
        found, divisor = collect_blend(ds, variable, settings)
        increment = settings.increment and settings.increment / divisor
    else:
        found = collect(ds, variable, settings, options)
    covariate = None
    if settings.trend and found.years is not None:
        settings = replace(settings, year=int(found.years.max()) if settings.year is None else settings.year)
        covariate = covariate_of(ds, options["trend"], found.years, settings.year or 0)
    network, correlate = network_of(ds, found, settings, options)
    plan = Plan(
        settings, periods, found.years, tuple(found.mechanisms), covariate, increment, fastest, correlate
    )
    blocks = found.blocks.gathered() if network else found.blocks
    fit = blocks.map(partial(fit_block, plan), **network).to_dataset()
    fit = describe(fit, ds, found.attrs, settings.power, periods, found.mechanisms)
    fit.attrs = settings.attributes() | {"variable": found.attrs["variable"]}
    if found.years is not None:
        fit.attrs["period"] = [int(found.years.min()), int(found.years.max())]
    else:
        # The peaks were separated before they came here.
        fit.attrs = {name: v for name, v in fit.attrs.items() if name not in ("separation", "year_start")}
    _warn_if_nothing_fitted(fit, found, settings)
    return stamp(fit, ds.attrs, "fit", f"extremes(method={method!r})")


def network_of(
    ds: xr.Dataset, found: Collected, settings: Settings, options: dict[str, Any]
) -> tuple[dict[str, xr.DataArray], bool]:
    """Each site's pool and position, if the sites bear on each other; and whether to correlate their errors."""
    sites = found.blocks.sites
    try:
        lon, lat = find_lon_lat(ds)
        network = {"lon": lon.astype(float), "lat": lat.astype(float)}
    except RecordError:
        if settings.radius:
            raise
        network = {}
    correlate = bool(network and settings.shared_storms and settings.confidence and found.years is not None)
    correlate &= sites.dims == ("station",) and 4 <= sites.size <= MOST_CORRELATED
    if not (settings.pool or settings.adjust_short):
        return (network, True) if correlate else ({}, False)
    if sites.size < 2:
        raise OptionError(
            "Pooling, adjust_short and method='logue' need several sites, and this is one. Fit a network."
        )
    if (
        settings.pool
        and settings.confidence
        and sites.size * (1 + (settings.sectors or 0)) * settings.resamples > MOST_RESAMPLED
    ):
        raise LimitError(
            f"Pooled intervals for {sites.size:,} sites would hold more than {MOST_RESAMPLED:,} resampled fits. "
            "Lower resamples=, fit a region at a time, or pass confidence=None."
        )
    # Ensemble members and levels are different climates: they never lend to each other.
    placed = (
        {dim for array in network.values() for dim in array.dims}
        or ({"station"} & set(sites.dims))
        or set(sites.dims)
    )
    apart = [dim for dim in sites.dims if dim not in placed]
    group = xr.DataArray(
        np.arange(np.prod([sites.sizes[d] for d in apart], dtype=int)).reshape(
            [sites.sizes[d] for d in apart]
        ),
        dims=apart,
    )
    if settings.regions:
        regions = site_values(ds, "regions", options["regions"]).compute()
        codes = regions.copy(data=pd.factorize(regions.values.ravel())[0].reshape(regions.shape))
        group = (codes * group.size + group).where(codes >= 0, -1)
    return network | {"group": group}, correlate


def _warn_if_nothing_fitted(fit: xr.Dataset, found: Collected, settings: Settings) -> None:
    if found.years is not None and found.years.size < settings.min_years:
        warn(
            f"The record touches only {found.years.size} years and min_years is {settings.min_years:g}, so no "
            "site can be fitted. Give a longer record, or lower min_years."
        )
    elif fit["status"].chunks is None and (fit["status"] != 0).all():
        reasons = "; ".join(in_words(status) for status in np.unique(fit["status"]))
        warn(f"No site could be fitted ({reasons}), so every level is NaN.")


def levels_at(fit: xr.Dataset, periods: np.ndarray, settings: Settings) -> xr.Dataset:
    """The variables that depend on the return period, from a fit's parameters."""
    check_format(fit)
    if "loc" not in fit or "scale" not in fit:
        raise RecordError(
            "This has no fitted 'loc' and 'scale'. Call it on the result of extremes() or fit()."
        )
    channel = "sector" if "sector_loc" in fit else "mechanism" if settings.mechanism else None
    if channel and channel not in fit.dims:
        raise RecordError(f"This fit has lost its {channel} dimension. Select a {channel} afterwards.")
    names = [*PARAMETERS, "n_years", "n_events", "n_storms", "curve_variate", *COVARIANCES.values()]
    names = [name for name in names if name in fit and (not channel or f"{channel}_{name}" in fit)]
    stored = {name: fit[name] for name in (*names, *(f"{channel}_{name}" for name in names if channel))}
    mechanisms = tuple(map(str, fit["mechanism"].values)) if channel == "mechanism" else ()
    plan = Plan(
        replace(settings, sectors=fit.sizes["sector"] if channel == "sector" else None),
        periods,
        mechanisms=mechanisms,
    )
    found = (
        from_arrays(stored, sites_of(fit["loc"], "return_period"))
        .map(partial(relevel_block, plan))
        .to_dataset()
    )
    found = found.drop_vars("return_period", errors="ignore").assign_coords(
        {channel: fit[channel].variable} if channel else {}
    )
    return describe(
        found, fit, fit["return_level"].attrs if "return_level" in fit else {}, settings.power, periods
    )


def return_levels(fit: xr.Dataset, return_period: ArrayLike) -> xr.Dataset:
    """The same fit at other return periods."""
    periods, settings = check_periods(return_period), Settings.of_fit(fit.attrs)
    changed = {}
    if settings.interval == "bootstrap" and settings.confidence:
        if np.isin(periods, fit.indexes.get("return_period", [])).all():
            return fit.sel(return_period=periods)
        warn(
            "A fit does not keep its bootstrap draws, so these intervals come from the default method. For "
            "bootstrap intervals, give the periods to extremes()."
        )
        changed["interval"] = "simulation"
    found = levels_at(fit, periods, settings)
    stale = [name for name, array in fit.variables.items() if "return_period" in array.dims]
    rest = fit.drop_vars([*stale, *found.data_vars, "return_period", "direction_factor"], errors="ignore")
    result = found.assign(rest.data_vars).assign_attrs(fit.attrs | changed)
    return stamp(result, fit.attrs, "fit", f"return_levels({periods.tolist()})")
