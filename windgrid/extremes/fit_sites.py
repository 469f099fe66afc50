"""``extremes()``: from a labelled dataset to the fitting code, and back."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from windgrid.conventions.errors import LimitError, OptionError, RecordError, warn
from windgrid.conventions.identify import tidy
from windgrid.conventions.provenance import stamp
from windgrid.conventions.seasons import season_months
from windgrid.conventions.sphere import find_lon_lat
from windgrid.conventions.status import describe as in_words
from windgrid.extremes.collect.records import Collected, collect, site_values
from windgrid.extremes.collect.supplied import EXTRACTION, holds_maxima, holds_peaks
from windgrid.extremes.methods.logue import collect_blend
from windgrid.extremes.pipeline import Plan, fit_block
from windgrid.extremes.settings import Settings, read_settings
from windgrid.extremes.trend import covariate_of
from windgrid.extremes.variables import describe
from windgrid.stats.distributions import check_periods

# Beyond this many stations, comparing every pair would cost more than the fit.
MOST_CORRELATED = 5000

MOST_UNDIRECTED = 0.05

# Without coordinates to say which dimensions are places, these are taken not to be.
NOT_PLACES = {
    "member",
    "member_id",
    "number",
    "realization",
    "ensemble",
    "model",
    "scenario",
    "height",
    "level",
    "lev",
    "plev",
}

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
    ds = ds if holds_peaks(ds) else tidy(ds)
    if "season_months" in ds.attrs and "time" in ds.dims:
        cut, asked = np.atleast_1d(ds.attrs["season_months"]).tolist(), options.get("season")
        months = cut if asked is None else season_months(asked)
        options = options | {"season": [month for month in months if month in cut]}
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
) -> xr.Dataset:
    """Fit every site. The accessor documents the options."""
    periods = check_periods(return_period)
    ds, settings = prepare(ds, method, sectors, pool, confidence, options)
    if holds_peaks(ds) and options.get("threshold") is None and options.get("storms_per_year") is None:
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
    plan = Plan(settings, periods, found.years, tuple(found.mechanisms), covariate, increment, correlate)
    blocks = found.blocks.gathered() if network else found.blocks
    fit = blocks.map(partial(fit_block, plan), **network).to_dataset()
    fit = describe(fit, ds, found.attrs, settings.power, periods, found.mechanisms)
    fit.attrs = settings.attributes() | {"variable": found.attrs["variable"]}
    if found.years is not None:
        fit.attrs["period"] = [int(found.years.min()), int(found.years.max())]
    if found.mechanisms:
        fit.attrs["n_mechanisms"] = len(found.mechanisms)
    if holds_peaks(ds) or holds_maxima(ds):
        # How the events were taken was settled before they came here.
        for name in EXTRACTION:
            if options.get(name) is None:
                fit.attrs.pop(name, None)
                fit.attrs |= {name: ds.attrs[name]} if name in ds.attrs else {}
    _warn_of_gaps(fit, found, settings)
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
        or set(sites.dims) - NOT_PLACES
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
        if "station" in regions.indexes and (
            lacking := set(ds.indexes.get("station", ())) - set(regions.indexes["station"])
        ):
            raise OptionError(f"regions= lacks the stations {sorted(lacking)}. Give each a region, or None.")
        codes = regions.copy(data=pd.factorize(regions.values.ravel())[0].reshape(regions.shape))
        group = (codes * group.size + group).where(codes >= 0, -1)
    return network | {"group": group}, correlate


def _sites(chosen: xr.DataArray) -> str:
    """The chosen sites for a message, by id if they are a few stations; nothing if there are none."""
    count = int(chosen.sum())
    if chosen.dims == ("station",) and 0 < count <= 8:
        return f"station{'s' * (count > 1)} {', '.join(map(str, chosen['station'].values[chosen.values]))}"
    return f"{count} site{'s' * (count > 1)}" if count else ""


def _warn_of_gaps(fit: xr.Dataset, found: Collected, settings: Settings) -> None:
    lost = fit.get("lost_maximum")
    if lost is not None and lost.chunks is None and (sites := _sites(lost.notnull() & (fit["status"] == 0))):
        warn(
            f"At {sites}, the highest wind on record fell in a year too thin to count, so the level may be "
            "too low. See 'lost_maximum', and consider min_coverage= or year_start=."
        )
    share = fit.get("undirected_share")
    if share is not None and share.chunks is None and (sites := _sites(share > MOST_UNDIRECTED)):
        warn(
            f"At {sites}, up to {float(share.max()):.0%} of the strongest winds have no direction. They "
            "count in no sector, so the sector levels may be too low. See 'undirected_share', and check the vane."
        )
    if found.years is not None and found.years.size < settings.min_years:
        warn(
            f"The record touches only {found.years.size} years and min_years is {settings.min_years:g}, so no "
            "site can be fitted. Give a longer record, or lower min_years."
        )
    elif fit["status"].chunks is None and (fit["status"] != 0).all():
        reasons = "; ".join(in_words(status) for status in np.unique(fit["status"]))
        warn(f"No site could be fitted ({reasons}), so every level is NaN.")
