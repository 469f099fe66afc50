"""From a study's records to its fit, its surfaces and the checks on them."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from windgrid.conventions.errors import MapError, RecordError, StudyError
from windgrid.extremes.fit_sites import Fitted, extremes
from windgrid.extremes.options import RegionOptions
from windgrid.extremes.request import read_settings
from windgrid.stats.distributions import check_periods
from windgrid.study.loading import Study
from windgrid.study.progress import Progress, step
from windgrid.study.records import Prepared


@dataclass
class Results:
    """All that a study works out."""

    prepared: Prepared
    fit: xr.Dataset
    # By the name of the table that made each: to_map, and perhaps upper_bound and velocity_pressure.
    surfaces: dict[str, xr.Dataset]
    # The events behind the fit, for the report.
    fitted: Fitted | None = None
    zones: pd.DataFrame | None = None
    validation: pd.DataFrame | None = None
    regional: xr.Dataset | None = None
    # Why a check that would have applied could not be made.
    unchecked: dict[str, str] = field(default_factory=dict)


def fit_options(study: Study) -> dict[str, Any]:
    """The options of ``extremes()``. TOML has no None, so ``confidence = false`` stands for it."""
    options = {name: value for name, value in study.table("extremes").items() if name != "return_period"}
    return options | ({"confidence": None} if options.get("confidence") is False else {})


def check_fit(study: Study) -> None:
    """Refuse impossible settings of the fit before the records are read."""
    with step("extremes"):
        check_periods(study.periods)
        read_settings(fit_options(study))


def fit_records(study: Study, records: xr.Dataset, progress: Progress) -> Fitted:
    """The fit, which is lazy if the records are, with its events."""
    with step("extremes", progress):
        fitted = extremes(records, study.periods, fit_options(study))
    if "direction_factors" in study:
        with step("direction_factors", progress):
            fitted = replace(
                fitted, fit=fitted.fit.wind.direction_factors(**study.table("direction_factors"))
            )
    return fitted


def map_arguments(study: Study) -> dict[str, Any]:
    """The arguments of ``to_map()``, with the files that they name found."""
    options = study.table("to_map")

    def covariate(entry: str) -> str | Path:
        return entry if entry == "coast" else study.inputs.file(entry, "to_map.covariates")

    given = options.get("covariates")
    if isinstance(given, dict):
        options["covariates"] = {name: covariate(entry) for name, entry in given.items()}
    elif given is not None:
        options["covariates"] = list(map(covariate, [given] if isinstance(given, str) else given))
    boundary = options.get("boundary")
    if isinstance(boundary, str) and (Path(boundary).suffix[1:].isalnum() or len(Path(boundary).parts) > 1):
        options["boundary"] = study.inputs.file(boundary, "to_map.boundary")
    if "mask" in options:
        options["mask"] = _mask(study.inputs.file(options["mask"], "to_map.mask"))
    return options


def zone_arguments(study: Study) -> dict[str, Any]:
    """The keys of ``[zones]``, with its file found."""
    options = study.table("zones")
    if "polygons" in options:
        options["polygons"] = study.inputs.file(options["polygons"], "zones.polygons")
    return options


def _mask(path: Path) -> xr.DataArray:
    try:
        grids = [values for values in xr.load_dataset(path).data_vars.values() if values.squeeze().ndim == 2]
    except (OSError, ValueError):
        grids = []
    if len(grids) != 1:
        raise StudyError(f"to_map.mask: {path.name} must be a NetCDF file with one variable, the land mask.")
    return grids[0]


def map_fit(study: Study, prepared: Prepared, fitted: Fitted, progress: Progress) -> Results:
    """Map a fit, derive what the study asks for, and check a network's map."""
    options, fit = map_arguments(study), fitted.fit
    with step("to_map", progress):
        results = Results(prepared, fit, {"to_map": fit.wind.to_map(**options)}, fitted)
    for name in ("upper_bound", "velocity_pressure"):
        if name in study:
            table = study.table(name)
            with step(name, progress):
                source = results.surfaces[table.pop("of", "to_map")]
                results.surfaces[name] = getattr(source.wind, name)(**table)
    if "zones" in study:
        table = zone_arguments(study)
        with step("zones", progress):
            source = results.surfaces[table.pop("of", "to_map")]
            results.zones = source.wind.zones(**table, return_period=study.period)
    if "station" in fit.dims or "cross_validate" in study:
        shared = {
            key: options[key] for key in ("boundary", "method", "smoothing", "covariates") if key in options
        }
        with step("cross_validate", progress):
            _validate(study, results, shared | study.table("cross_validate"))
    if "station" in fit.dims and "pool" in fit.attrs:
        with step("regional", progress):
            _check_pool(study, results, fitted.settings.row.regional_variable or fitted.settings.variable)
    return results


def _validate(study: Study, results: Results, options: dict[str, Any]) -> None:
    try:
        results.validation = results.fit.wind.cross_validate(return_period=study.period, **options)
    except MapError as error:
        # The fewest stations that give a map are too few to leave one out.
        if "cross_validate" in study:
            raise
        results.unchecked["validation"] = str(error)


def _check_pool(study: Study, results: Results, variable: str | None) -> None:
    options = {
        name: value for name, value in fit_options(study).items() if name in RegionOptions.__annotations__
    }
    try:
        results.regional = results.prepared.records.wind.regional(variable, **options)
    except RecordError as error:
        results.unchecked["regional"] = str(error)
