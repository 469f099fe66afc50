"""The settings of a fit: checked once on the way in, and recorded in its attributes."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from windgrid.conventions.compass import sector_centres
from windgrid.conventions.errors import OptionError, check_choice
from windgrid.conventions.seasons import season_months
from windgrid.conventions.units import duration_label, seconds
from windgrid.extremes.methods.table import METHODS, PARETO, POOL_OPTIONS, Method
from windgrid.stats.ranks import PLOTTING_POSITIONS, least_squares
from windgrid.stats.sample import Estimator

# What an option that holds an array is recorded as.
GIVEN = "given"

# Allowed ranges, ends included. Those with whole-number ends take whole numbers.
_RANGES: dict[str, tuple[float, float]] = {
    "power": (0.1, 5.0),
    "year_start": (1, 12),
    "min_coverage": (0.0, 1.0),
    "min_years": (0.0, 1e6),
    "long_record": (0.0, 1e6),
    "storms_per_year": (0.01, np.inf),
    "lull_speed": (0.1, 100.0),
    "step": (0.05, 5.0),
    "radius": (0.001, 1e5),
    "increment": (0.1, 100.0),
    "resamples": (20, 100_000),
    "seed": (0, 2**63 - 1),
    "year": (-100_000, 100_000),
    "confidence": (0.01, 0.999),
}


@dataclass(frozen=True)
class Settings:
    """Every choice that shapes a fit. The accessor's docstring explains each."""

    method: str = "gumbel"
    estimator: str = ""
    power: float = 1.0
    plotting_position: str = "gringorten"
    tail: str = "exponential"
    step: float = 0.5
    rate: float | str = "counted"
    increment: float | None = None
    units: str | None = None
    year_start: int = 1
    season: tuple[int, ...] | None = None
    min_coverage: float = 0.8
    min_years: float = 5
    separation: str = "48 h"
    lull_speed: float = 5.0
    threshold: float | str | None = None
    storms_per_year: float = 4.0
    sectors: int | None = None
    components: bool = False
    smooth_sectors: bool = False
    mechanism: str | None = None
    pool: str | None = None
    regions: str | None = None
    radius: float | None = None
    long_record: float = 30
    adjust_short: bool = False
    trend: str | None = None
    year: int | None = None
    confidence: float | None = 0.95
    interval: str = "simulation"
    resamples: int = 200
    seed: int = 0
    shared_storms: bool = True

    @property
    def row(self) -> Method:
        """The method's row in the table of methods."""
        return PARETO if self.tail == "pareto" else METHODS[self.method]

    @property
    def fitter(self) -> Estimator:
        """The estimator, with its arguments."""
        estimator = self.row.estimators[self.estimator or next(iter(self.row.estimators))]
        if estimator.function is least_squares:
            return replace(estimator, arguments=(self.plotting_position,))
        return estimator

    @property
    def on_storms(self) -> bool:
        """Whether the events are storms, not annual maxima."""
        return self.fitter.model != "annual"

    @property
    def storm_gap(self) -> int | str:
        """The separation in seconds, or the name of the rule."""
        return (
            self.separation if self.separation in ("lulls", "pressure") else round(seconds(self.separation))
        )

    def attributes(self) -> dict[str, Any]:
        """The settings that apply, in forms that NetCDF can hold."""
        names = ("method", "estimator", "power", "sectors", "pool", "confidence", *self.row.options)
        values = {name: getattr(self, name) for name in names if name != "units"}
        return {
            name: int(value)
            if isinstance(value, bool)
            else list(value)
            if isinstance(value, tuple)
            else value
            for name, value in values.items()
            if value is not None and not _unused(self, name)
        }

    @classmethod
    def of_fit(cls, attrs: Mapping[Any, Any]) -> "Settings":
        """The settings that a fit records. Parameters that come with none are a plain GEV of the speed."""
        known = {f.name: attrs[f.name] for f in fields(cls) if f.name in attrs and f.name != "season"}
        plain = {
            name: value.item() if isinstance(value, np.generic) else value for name, value in known.items()
        }
        plain.setdefault("confidence", None)
        return cls(**plain)


def read_settings(
    method: str, sectors: int | None, pool: str | None, confidence: float | None, options: Mapping[str, Any]
) -> Settings:
    """Check a call's arguments. An option given as None takes its default."""
    check_choice("method", method, METHODS)
    allowed = METHODS[method].options
    if unknown := [name for name in options if name not in allowed]:
        raise OptionError(
            f"method={method!r} does not take {unknown[0]}=. It takes: {', '.join(sorted(allowed))}."
        )
    given = {name: _plain(name, value) for name, value in options.items() if value is not None}
    given = {name: value for name, value in given.items() if value is not None}
    if confidence is not None:
        _plain("confidence", confidence)
    if sectors is not None:
        sector_centres(sectors)
    if method == "logue":
        pool = pool or "slope"
    if given.get("rate") == "pooled":
        pool = pool or "storm_rate"
    defaults: dict[str, Any] = {"power": METHODS[method].power}
    if "trend" in given:
        defaults["estimator"] = "mle"
    if "plotting_position" in given and method == "gumbel":
        defaults["estimator"] = "least_squares"
    if method == "storm_rate" and pool:
        defaults["rate"] = "pooled"
    if given.get("interval") == "bootstrap":
        defaults["resamples"] = 1000
    if "season" in given:
        defaults["year_start"] = given["season"][0]
    settings = Settings(method, sectors=sectors, pool=pool, confidence=confidence, **defaults | given)
    settings = replace(settings, estimator=settings.estimator or next(iter(settings.row.estimators)))
    check_choice("estimator", settings.estimator, settings.row.estimators)
    for name in given:
        if given[name] is not False and (needs := _unused(settings, name)):
            raise OptionError(f"{name}= has no effect here: it needs {needs}. Leave it out, or add that.")
    _check_together(settings)
    return settings


def _plain(name: str, value: Any) -> Any:
    """One option, checked and in the form that `Settings` holds."""
    number = isinstance(value, int | float | np.integer | np.floating) and not isinstance(value, bool)
    if name in _RANGES or (number and name in ("threshold", "rate")):
        low, high = _RANGES.get(name, (0.0, 120.0) if name == "threshold" else (0.01, 1e5))
        whole = isinstance(low, int)
        if not number or not low <= value <= high or (whole and value != int(value)):
            raise OptionError(
                f"{name}={value!r} must be a {'whole ' * whole}number from {low:g} to {high:g}."
            )
        return int(value) if whole else float(value)
    choices = {
        "plotting_position": tuple(PLOTTING_POSITIONS),
        "tail": ("exponential", "pareto"),
        "interval": ("simulation", "bootstrap"),
        "rate": ("counted", "pooled"),
    } | dict.fromkeys(("components", "smooth_sectors", "adjust_short", "shared_storms"), (True, False))
    if name in choices:
        check_choice(name, value, choices[name])
    if name == "separation" and value not in ("lulls", "pressure"):
        return duration_label(max(seconds(value, "separation ('lulls', 'pressure' or a time)"), 1))
    if name == "season":
        return tuple(season_months(value))
    if name == "trend" and isinstance(value, bool):
        return "year" if value else None
    if name in ("threshold", "mechanism", "regions", "trend"):
        return value if isinstance(value, str) else GIVEN
    return value


def _unused(settings: Settings, name: str) -> str:
    """What an option needs before it has any effect, or nothing if it has one."""
    unmet = {
        "plotting_position": settings.fitter.function is not least_squares and "estimator='least_squares'",
        "lull_speed": settings.separation != "lulls" and "separation='lulls'",
        "storms_per_year": settings.threshold is not None and "threshold=None",
        "year": not settings.trend and "trend=",
    }
    unmet |= dict.fromkeys(("components", "smooth_sectors"), not settings.sectors and "sectors=")
    unmet |= dict.fromkeys(
        POOL_OPTIONS, not (settings.pool or settings.adjust_short) and "pool= or adjust_short=True"
    )
    return str(unmet.get(name) or "")


def _check_together(s: Settings) -> None:
    if s.pool is not None and s.pool not in s.row.pools:
        raise OptionError(
            f"pool={s.pool!r} does not suit this method, which can pool: {', '.join(s.row.pools)}. The shape "
            "is pooled by method='gev', and by method='pot' with tail='pareto'."
        )
    clashes = {
        "method='logue' has no sectors. Use method='quartile' with pool='slope'.": s.method == "logue"
        and s.sectors,
        "Sectors and mechanisms cannot be fitted at once. Fit each mechanism's record by sector.": s.sectors
        and s.mechanism,
        "pool='storm_rate' is the mode over the scale of squared speeds. Add power=2.": s.pool == "storm_rate"
        and s.power != 2,
        "pool='shape' refits each site by L-moments. Use estimator='lmoments'.": s.pool == "shape"
        and s.estimator != "lmoments",
        "smooth_sectors smooths the slope of a straight line. Use a two-parameter method.": s.smooth_sectors
        and s.fitter.free_shape,
        "A given rate cannot also be pooled or smoothed. Leave out rate=.": (
            s.method == "storm_rate" and (s.pool or s.smooth_sectors) and not isinstance(s.rate, str)
        ),
        "A trend is fitted by maximum likelihood. Use estimator='mle'.": s.trend and s.estimator != "mle",
        "A trend is fitted to each site alone. Leave out pool, adjust_short, smooth_sectors, mechanism and interval.": (
            s.trend
            and (s.pool or s.adjust_short or s.smooth_sectors or s.mechanism or s.interval == "bootstrap")
        ),
    }
    for message, clash in clashes.items():
        if clash:
            raise OptionError(message)
