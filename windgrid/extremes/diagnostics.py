"""``diagnostics()``: tables that show whether a method suits one site."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from windgrid.conventions.errors import OptionError, RecordError, WindgridWarning, check_choice
from windgrid.conventions.identify import tidy
from windgrid.conventions.status import describe
from windgrid.engine.blocks import Arrays, Block
from windgrid.extremes.collect.records import collect
from windgrid.extremes.collect.supplied import holds_peaks
from windgrid.extremes.fit_sites import extremes, prepare
from windgrid.extremes.methods.table import METHODS
from windgrid.extremes.result import levels_at
from windgrid.extremes.settings import Settings
from windgrid.stats import checks, intervals, ranks
from windgrid.stats.distributions import check_periods, gev_reduced_variate, gev_standard_quantile

LEVELS = ["return_level", "standard_error", "lower", "upper"]
STORMS_PER_YEAR = (1, 1.5, 2, 3, 4, 6, 8, 12, 16, 24)
SEPARATIONS = ("24h", "36h", "48h", "72h", "96h", "144h", "192h")
SIMULATED_FITS = 1000

COMPARED: dict[str, dict[str, Any]] = {
    "gumbel": {"method": "gumbel"},
    "gumbel, V²": {"method": "gumbel", "power": 2},
    "gev": {"method": "gev"},
    "quartile": {"method": "quartile"},
    "mis": {"method": "mis"},
    "imis": {"method": "imis"},
    "ximis": {"method": "ximis"},
    "storm_count": {"method": "storm_count"},
    "pot, exponential": {"method": "pot"},
    "pot, Pareto": {"method": "pot", "tail": "pareto"},
    "storm_rate": {"method": "storm_rate"},
}


def diagnostics(ds: xr.Dataset, kind: str, station: str | None, options: dict[str, Any]) -> pd.DataFrame:
    """The table of one ``kind`` for one site, with the quantity and the credit in its ``attrs``."""
    check_choice("kind", kind, KINDS)
    if unfit := {"sectors", "pool", "mechanism", "trend", "adjust_short"} & set(options):
        raise OptionError(f"Diagnostics look at one site's own all-direction fit. Leave out {unfit.pop()}=.")
    table = KINDS[kind](one_site(ds, station), **options)
    table.attrs |= {name: ds.attrs[name] for name in ("credit", "simulated") if name in ds.attrs}
    return table


def one_site(ds: xr.Dataset, station: str | None) -> xr.Dataset:
    """The record of one site, in memory."""
    if station is not None:
        if "station" not in ds.indexes or str(station) not in ds.indexes["station"]:
            raise OptionError(
                f"station={station!r} is not in these records. Choose one of their station ids."
            )
        ds = ds.sel(station=str(station))
    ds = ds if holds_peaks(ds) else tidy(ds)
    along = next((dim for dim in ("time", "year", "storm") if dim in ds.dims), None)
    ds = ds.squeeze([dim for dim, size in ds.sizes.items() if size == 1 and dim != along])
    series = [array for array in ds.data_vars.values() if along in array.dims and array.dtype.kind in "fiu"]
    if not series or min(array.ndim for array in series) > 1:
        raise RecordError(
            "Diagnostics are for the record of one site. Give station=, or select the site with sel()."
        )
    return ds.compute()


def _fit(
    ds: xr.Dataset,
    return_period: Any = 50,
    variable: str | None = None,
    method: str = "gumbel",
    confidence: float = 0.95,
    **options: Any,
) -> xr.Dataset:
    with warnings.catch_warnings():
        # A table gives the status of each fit that fails.
        warnings.filterwarnings("ignore", "No site could be fitted", WindgridWarning)
        return extremes(ds, return_period, variable, method, None, None, confidence, options)


def _sample(ds: xr.Dataset, **options: Any) -> tuple[xr.Dataset, Settings, Arrays]:
    """A sound fit, its settings, and its values and their years or times."""
    fit = _fit(ds, **options)
    if fit["status"]:
        raise RecordError(
            f"This site cannot be fitted: {describe(int(fit['status']))}. Try another method or site."
        )
    variable, method = options.pop("variable", None), options.pop("method", "gumbel")
    options = {name: value for name, value in options.items() if name not in ("return_period", "confidence")}
    if "storm" in ds.dims and "threshold" not in options:
        options.setdefault("storms_per_year", np.inf)
    ds, settings = prepare(ds, method, None, None, fit.attrs["confidence"], options)
    block = collect(ds, variable, settings, options).blocks.data
    assert isinstance(block, Block)
    value = block.content["value"][0, 0]
    when = block.content["when"][0, 0] if "when" in block.content else np.arange(value.size)
    return fit, settings, {"value": value[value >= 0], "when": when[value >= 0]}


def _described(table: pd.DataFrame, fit: xr.Dataset) -> pd.DataFrame:
    table.attrs = {
        "level": dict(fit["return_level"].attrs),
        "method": fit.attrs["method"],
        "power": fit.attrs["power"],
        "confidence": fit.attrs["confidence"],
    }
    return table


def plotted_at(count: int, years: float, settings: Settings) -> NDArray:
    """The reduced variates at which a site's fitted values are plotted, largest first."""
    if settings.on_storms:
        return ranks.poisson_moments(count)[0] + np.log(years)
    return ranks.plotted_variates(count, count, settings.plotting_position)


def gumbel(ds: xr.Dataset, **options: Any) -> pd.DataFrame:
    """Each value at its plotting position, with the fit and its band there and on to 1000 years."""
    fit, settings, sample = _sample(ds, **options)
    observed = -np.sort(-sample["value"])
    y = plotted_at(observed.size, float(fit["n_years"]), settings)
    beyond = np.arange(7, y[0], -0.25)
    y = np.concatenate([beyond, y])
    table = pd.DataFrame({"reduced_variate": y, "return_period": -1 / np.expm1(-np.exp(-y))})
    table["observed"] = np.concatenate([beyond * np.nan, observed])
    # A storm weaker than any year's maximum has a period of one year, to the last digit, and no level.
    usable = table["return_period"] > 1 + 1e-9
    line = levels_at(fit, table["return_period"][usable].to_numpy(), settings)
    for column, name in (("fitted", "return_level"), ("lower", "lower"), ("upper", "upper")):
        table.loc[usable, column] = line[name].values
    return _described(table.iloc[::-1].reset_index(drop=True), fit)


def _above(peaks: NDArray, levels: NDArray) -> NDArray:
    return peaks > levels[:, None] * (1 + 1e-7)


def counts(ds: xr.Dataset, method: str = "storm_count", **options: Any) -> pd.DataFrame:
    """Storms a year above each threshold, counted and fitted."""
    fit, settings, sample = _storm_sample(ds, method, **options)
    levels = np.arange(
        float(fit["threshold"].fillna(sample["value"].min())), sample["value"].max(), settings.step
    )
    storms = _above(sample["value"], levels).sum(axis=1)
    storms[0] = sample["value"].size
    fitted = np.exp(
        -gev_reduced_variate(
            (levels**settings.power - float(fit["loc"])) / float(fit["scale"]), fit["shape"].values
        )
    )
    table = pd.DataFrame(
        {
            "threshold": levels,
            "storms": storms,
            "storms_per_year": storms / float(fit["n_years"]),
            "fitted": fitted,
        }
    )
    return _described(table, fit)


def _storm_sample(ds: xr.Dataset, method: str, **options: Any) -> tuple[xr.Dataset, Settings, Arrays]:
    check_choice("method", method, [name for name, row in METHODS.items() if "threshold" in row.options])
    return _sample(ds, method=method, **options)


def mean_excess(ds: xr.Dataset, **options: Any) -> pd.DataFrame:
    """The mean excess of speed to the power over each threshold: level for an exponential tail."""
    options = options if "threshold" in options else {"storms_per_year": 24} | options
    fit, settings, sample = _storm_sample(ds, "pot", **options)
    peaks = np.sort(sample["value"])
    # Between the recorded values, so that rounding to whole knots does not put teeth in the line.
    distinct = np.unique(peaks)
    levels = ((distinct[:-1] + distinct[1:]) / 2)[distinct[:-1] < peaks[-5]]
    levels = levels[:: max(levels.size // 60, 1)]
    excess = pd.DataFrame(
        np.where(_above(peaks, levels), peaks**settings.power - levels[:, None] ** settings.power, np.nan)
    )
    table = pd.DataFrame(
        {
            "threshold": levels,
            "storms": excess.count(axis=1),
            "mean_excess": excess.mean(axis=1),
            "standard_error": excess.sem(axis=1),
        }
    )
    return _described(table, fit)


def _compare(ds: xr.Dataset, column: str, variants: dict[Any, dict[str, Any]]) -> pd.DataFrame:
    rows = []
    for label, options in variants.items():
        fit = _fit(ds, **options)
        for period in check_periods(options.get("return_period", 50)):
            row = {name: float(fit[name].sel(return_period=period)) for name in LEVELS}
            row |= {
                name: fit[name].item()
                for name in ("threshold", "n_events", "n_years", "status")
                if name in fit
            }
            rows.append({column: label, "return_period": period} | row)
    return _described(pd.DataFrame(rows), fit)


def threshold(
    ds: xr.Dataset, method: str = "ximis", values: Sequence[float] = STORMS_PER_YEAR, **options: Any
) -> pd.DataFrame:
    """The level as more storms a year are kept, and so as the threshold falls."""
    return _compare(
        ds, "storms_per_year", {v: options | {"method": method, "storms_per_year": v} for v in values}
    )


def separation(
    ds: xr.Dataset, method: str = "ximis", values: Sequence[str] = SEPARATIONS, **options: Any
) -> pd.DataFrame:
    """The level as storms are made to stand further apart."""
    return _compare(ds, "separation", {v: options | {"method": method, "separation": v} for v in values})


def methods(ds: xr.Dataset, **options: Any) -> pd.DataFrame:
    """Every method that suits these data, each with those of the options that it takes."""
    general = ("return_period", "variable", "confidence")
    if unknown := set(options) - set(general) - {name for row in METHODS.values() for name in row.options}:
        raise OptionError(f"No method takes {unknown.pop()}=. See extremes() for the options.")
    variants = {}
    for label, chosen in COMPARED.items():
        takes = METHODS[chosen["method"]].options
        if "time" in ds.dims or ("threshold" in takes) == ("storm" in ds.dims):
            variants[label] = {name: v for name, v in options.items() if name in (*general, *takes)} | chosen
    return _compare(ds, "method", variants)


def runs(ds: xr.Dataset, method: str = "ximis", **options: Any) -> pd.DataFrame:
    """The run test for independence, on the fitted values in order of time."""
    fit, settings, sample = _sample(ds, method=method, **options)
    series = sample["value"][np.argsort(sample["when"])]
    if "storm" in ds.dims:
        series = ds["peak"].values[
            ds["peak"].values >= np.sort(ds["peak"].dropna("storm").values)[-series.size]
        ]
    result = checks.run_test(series, settings.confidence or 0.95)
    row = {
        "n_events": series.size,
        **result._asdict(),
        "independent": abs(result.runs - result.expected) <= result.margin,
    }
    return _described(pd.DataFrame([row]), fit)


def _unrounded(values: NDArray, threshold: float, settings: Settings) -> tuple[NDArray, float]:
    """The values and their threshold, with rounded ones spread at random over their step.

    The tests would otherwise reject the steps that whole knots make, whatever the tail.
    """
    lowest = np.fmin(threshold, values.min())
    distinct = np.unique(values)
    if distinct.size > 0.9 * values.size:
        return values, lowest
    step = np.quantile(np.diff(distinct), 0.25)
    if settings.on_storms:
        values = values[values > lowest]
    return values + step * np.random.default_rng(settings.seed).uniform(
        -0.5, 0.5, values.size
    ), values.min() - step / 2


def goodness(ds: xr.Dataset, **options: Any) -> pd.DataFrame:
    """Three tests of fit. Their p-values come from refitting simulated records, as the parameters were fitted."""
    fit, settings, sample = _sample(ds, **options)
    if settings.method == "storm_rate":
        raise OptionError(
            "storm_rate does not fit the slope that these tests judge. Test method='ximis' instead."
        )
    values, lowest = _unrounded(sample["value"], float(fit.get("threshold", np.nan)), settings)
    size, (loc, scale, shape) = values.size, (fit[name].values for name in ("loc", "scale", "shape"))
    ratio = float(fit["n_storms"]) / size if settings.fitter.uses_total else np.inf
    step = settings.step * settings.power * float(loc ** (1 - 1 / settings.power) / scale)
    design = intervals.Design(settings.fitter, size, ratio, step)
    simulated = gev_standard_quantile(
        intervals.simulated_variates(design, SIMULATED_FITS, settings.seed), shape
    )
    refitted = [p[:, None] for p in intervals.refit(design, simulated)]

    def distances(values: NDArray, lowest: NDArray, loc: NDArray, scale: NDArray, shape: NDArray) -> Arrays:
        y, start = (np.clip(gev_reduced_variate((v - loc) / scale, shape), -30, 30) for v in (values, lowest))
        return checks.distances_from_uniform(np.exp(start - y) if settings.on_storms else np.exp(-np.exp(-y)))

    seen = distances(values**settings.power, np.array(lowest**settings.power), loc, scale, shape)
    null = distances(simulated[:, :size], simulated[:, -1:], *refitted)
    rows = [
        {
            "test": name,
            "statistic": float(seen[name]),
            "p_value": (1 + (null[name] >= seen[name]).sum()) / (1 + np.isfinite(null[name]).sum()),
        }
        for name in seen
    ]
    return _described(pd.DataFrame(rows), fit)


KINDS: dict[str, Callable[..., pd.DataFrame]] = {
    table.__name__: table
    for table in (gumbel, counts, threshold, separation, mean_excess, runs, goodness, methods)
}
