"""One block of sites, from its events to everything that a fit holds. Plain arrays throughout."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from windgrid.conventions.status import Status
from windgrid.conventions.units import IMPOSSIBLE_SPEED
from windgrid.engine.blocks import Arrays, Labelled
from windgrid.extremes import resampling, sector_summary
from windgrid.extremes.estimate import FEWEST_VALUES, PARAMETERS, estimate, tally
from windgrid.extremes.levels import levels, pooled_parameter, speeds
from windgrid.extremes.methods import logue
from windgrid.extremes.methods.table import METHODS
from windgrid.extremes.pooling.borrowing import pool, short_record_factors, smooth_sectors
from windgrid.extremes.pooling.neighbours import Neighbours, standing_of
from windgrid.extremes.pooling.shared_storms import correlation_model
from windgrid.extremes.settings import Settings
from windgrid.extremes.trend import estimate_trend, within_reach

REFERENCE_PERIOD = np.array([50.0])


@dataclass(frozen=True)
class Plan:
    """A fit's settings, with what was worked out from the dataset."""

    settings: Settings
    periods: NDArray
    years: NDArray | None = None
    mechanisms: tuple[str, ...] = ()
    covariate: NDArray | None = None
    increment: float | None = None  # in the units of the result
    correlate: bool = False


def fit_block(
    plan: Plan,
    events: Arrays,
    group: NDArray | None = None,
    lon: NDArray | None = None,
    lat: NDArray | None = None,
) -> Labelled:
    """Fit a block. With ``group``, the block is all the sites, and they may lend to each other."""
    settings = plan.settings
    counts = tally(events, settings, IMPOSSIBLE_SPEED)
    if settings.trend and plan.years is not None:
        counts["status"] = within_reach(events["value"], counts["status"], plan.years, settings)
    neighbours = Neighbours(
        np.zeros(len(counts["status"]), int) if group is None else group, lon, lat, settings.radius
    )
    standing = standing_of(counts["status"], counts["n_years"], settings.long_record)
    per_site: Arrays = {}
    if "thin_year_maximum" in events:
        events = dict(events)
        lost = events.pop("thin_year_maximum")
        per_site["lost_maximum"] = np.where(
            lost > np.fmax.reduce(events["value"][:, 0], axis=-1), lost, np.nan
        )
    if settings.adjust_short:
        per_site["short_record_factor"] = short_record_factors(
            events["value"][:, 0], neighbours, standing[:, 0]
        )
        events = events | {"value": events["value"] * per_site["short_record_factor"][:, None, None]}

    def run(batch: Arrays) -> Arrays:
        return _fit_draws(plan, batch, counts["status"], neighbours, standing)

    fit = {name: v[0] for name, v in run({name: v[None] for name, v in events.items()}).items()}
    fit.pop("own", None)
    lent = settings.pool or settings.smooth_sectors
    draws = None
    if settings.confidence and (lent or settings.interval == "bootstrap" or plan.correlate):
        kept = (*PARAMETERS, "curve_variate", "own")
        batches = [
            {name: values for name, values in run(batch).items() if name in kept}
            for batch in resampling.resampled(events, settings)
        ]
        draws = {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]}
        if "own" in draws:
            draws = resampling.calibrated(draws, fit, settings, neighbours, standing)
        if lent:
            fit |= resampling.covariances(draws, settings)
    if settings.mechanism:
        fit = _mixed(fit)
    found = levels(fit, settings, plan.periods)
    if draws and settings.confidence and settings.interval == "bootstrap":
        limits = resampling.percentiles(speeds(draws, settings, plan.periods), settings.confidence)
        found |= {name: np.where(np.isnan(found["return_level"]), np.nan, v) for name, v in limits.items()}
    if draws and plan.correlate:
        per_site |= _shared_storms(plan, events, draws, neighbours)
    if settings.sectors:
        per_site |= sector_summary.summary(
            events, counts, speeds(fit, settings, REFERENCE_PERIOD)[..., 0], settings
        )
    if settings.on_storms:
        fit["threshold"] = events["threshold"]
        if not settings.fitter.uses_total:
            del fit["n_storms"]  # the weak ones may not have been counted
    return label(fit, found, plan) | {name: ((), values) for name, values in per_site.items()}


def _fit_draws(
    plan: Plan, events: Arrays, status: NDArray, neighbours: Neighbours, standing: NDArray
) -> Arrays:
    """Fit events (draw, site, channel, ...). A site that the real record admits is admitted in every draw."""
    settings = plan.settings
    counts = tally(events, settings)
    starved = (counts["n_events"] < FEWEST_VALUES) & (status == 0)
    counts["status"] = np.where(starved, np.int16(Status.TOO_FEW_EVENTS), status)
    if plan.covariate is not None:
        return estimate_trend(events, counts, settings, plan.covariate)
    borrows_rate = settings.method == "storm_rate" and (settings.pool or settings.smooth_sectors)
    fit = estimate(events, counts, settings, METHODS["ximis"].estimators["harris"] if borrows_rate else None)
    if settings.pool in ("slope", "shape"):
        fit["own"] = resampling.yardstick(fit, settings)
    if settings.method == "logue":
        return logue.regional(events["value"], fit, plan.increment, neighbours, standing)
    if settings.pool:
        fit = pool(fit, settings, neighbours, standing)
    if settings.smooth_sectors:
        fit = smooth_sectors(fit, settings)
    if borrows_rate:
        total = np.exp(np.minimum(fit["loc"] / fit["scale"], 200)) * fit["n_years"]
        fit = estimate(events, fit | {"n_storms": total}, settings)
    return fit


def _mixed(fit: Arrays) -> Arrays:
    """A mixed climate has no parameters of its own, and is sound only if every mechanism is."""
    fit = {name: values.copy() for name, values in fit.items()}
    for name in PARAMETERS:
        fit[name][:, 0] = np.nan
    fit["status"][:, 0] = np.bitwise_or.reduce(fit["status"][:, 1:], axis=1)
    fit["n_events"][:, 0] = fit["n_events"][:, 1:].sum(axis=1)
    return fit


def _shared_storms(plan: Plan, events: Arrays, draws: Arrays, neighbours: Neighbours) -> Arrays:
    """How the stations' errors go together, apart from that of a pooled parameter. See `error_covariance`."""
    settings = plan.settings
    if plan.years is None or neighbours.lon is None or neighbours.lat is None:
        return {}
    seen = events["coverage"][:, 0] > 0 if settings.on_storms else events["value"][:, 0] >= 0
    first, last = (
        np.where(seen, plan.years, plan.years.max()).min(axis=1),
        np.where(seen, plan.years, plan.years.min()).max(axis=1),
    )
    first = np.minimum(first, last)
    errors = np.nan_to_num(resampling.deviations(speeds(draws, settings, REFERENCE_PERIOD)[:, :, 0, 0]))
    if settings.pool:
        shared = np.nan_to_num(resampling.deviations(pooled_parameter(draws, settings)[:, :, 0]))
        errors -= shared * (errors * shared).sum(axis=0) / np.maximum((shared**2).sum(axis=0), 1e-18)
    model = correlation_model(errors, neighbours.lon, neighbours.lat, first, last)
    names = ("storm_correlation", "storm_correlation_far", "storm_correlation_length")
    return {"first_year": first, "last_year": last} | {
        n: np.full(first.size, v) for n, v in zip(names, model, strict=True)
    }


def label(fit: Arrays, found: Arrays, plan: Plan) -> Labelled:
    """Name the channels: plain names for all winds, and a prefix and a dimension for the others."""
    channel = "sector" if plan.settings.sectors else "mechanism"
    labelled: Labelled = {}
    if "governing" in found:
        labelled["governing"] = (("return_period",), np.array([*plan.mechanisms, ""])[found["governing"]])
    for name, values in (found | fit).items():
        if name == "governing":
            continue
        dims = ("return_period",) if name in found else ("curve_period",) if values.ndim == 3 else ()
        labelled[name] = (dims, values[:, 0])
        if values.shape[1] > 1:
            labelled[f"{channel}_{name}"] = ((*dims, channel), np.moveaxis(values[:, 1:], 1, -1))
    return labelled


def relevel_block(plan: Plan, stored: Arrays) -> Labelled:
    """The levels of a block of a stored fit, whose variables `label` named."""
    fit = {}
    for name, values in stored.items():
        if not name.startswith(("sector_", "mechanism_")):
            others = [stored[key] for key in (f"sector_{name}", f"mechanism_{name}") if key in stored]
            fit[name] = np.concatenate([values[:, None], *others], axis=1)
    fit.setdefault("shape", np.zeros_like(fit["loc"]))
    return label({}, levels(fit, plan.settings, plan.periods), plan)
