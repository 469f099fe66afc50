"""The keys of a study file. A table is named after the call that it makes, and its keys are the arguments.

These models check names and types only. Defaults and ranges belong to the calls, so a key that is absent is
never passed on, and None here is no more than "may be absent".
"""

import datetime
from typing import Annotated, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field

FORMAT = 1

# The steps that change records, in the order in which they run unless the study gives its own.
RECORD_STEPS = ("clean", "adjust", "breaks", "standardise")

T = TypeVar("T")
Pair = Annotated[list[T], Field(min_length=2, max_length=2)]
Some = Annotated[list[T], Field(min_length=1)]
Moment = int | str | datetime.date | datetime.datetime
Ramps = dict[str, Moment | list[Moment | Pair[Moment]]]
Numbers = float | dict[str, float]
Texts = str | dict[str, str]
Season = str | int | Some[int]


class Table(BaseModel):
    """A TOML table that takes no key but its own, and converts nothing."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, defer_build=True)


class ReadStations(Table):
    paths: str | Some[str]
    format: str | None = None
    columns: dict[str, str | Some[str]] | None = None
    units: Texts | None = None
    stations: str | None = None
    variable: str | None = None
    averaging_time: Texts | None = None
    timezone: str | None = None
    stamps: str | None = None
    dayfirst: bool | None = None
    date_format: str | None = None
    encoding: str | None = None


class OpenGrid(Table):
    paths: str | Some[str]
    region: Annotated[list[float], Field(min_length=4, max_length=4)] | None = None
    period: Pair[Moment] | None = None
    season: Season | None = None
    chunks: dict[str, int] | None = None
    variable: str | None = None


class Select(Table):
    start: Moment | None = None
    end: Moment | None = None
    stations: Some[str] | None = None
    exclude: dict[str, str] | None = None


class Verdict(Table):
    """One finding or break that the study's author has judged."""

    station: str
    time: Moment
    reason: str


class Clean(Table):
    suspect: bool | None = None
    radius: float | None = None
    reject: list[Verdict] | None = None
    keep: list[Verdict] | None = None


class Adjust(Table):
    station: str | Some[str] | None = None
    start: Moment | None = None
    end: Moment | None = None
    factor: Numbers | None = None
    taper: Moment | None = None
    exclude: bool | None = None
    directions: Pair[float] | None = None
    reason: str | None = None


class Breaks(Table):
    false_alarm: float | None = None
    min_change: float | None = None
    reference: Moment | None = None
    known: Ramps | None = None
    controls: Some[str] | None = None
    window: float | None = None
    radius: float | None = None
    seed: int | None = None
    adjust: bool | None = None
    ignore: list[Verdict] | None = None


class Standardise(Table):
    method: str | None = None
    height: float | None = None
    anemometer_height: Numbers | None = None
    gust_ratio: Numbers | None = None
    ramps: Ramps | Literal["breaks"] | None = None
    min_coverage: float | None = None
    min_years: int | None = None
    standard_ratio: float | None = None
    sensitivity: float | None = None
    height_factors: dict[str, float] | None = None
    roughness: str | float | Some[float] | dict[str, float | Some[float]] | None = None
    terrain: str | float | None = None
    sectors: int | None = None
    peak_factor: float | None = None
    blending_height: float | None = None
    gust_lines: dict[str, Pair[float]] | None = None
    exponent: Numbers | None = None
    averaging_time: Texts | None = None
    factors: str | dict[str, float] | None = None
    measured_over: Texts | None = None


class Extremes(Table):
    return_period: float | Some[float] | None = None
    variable: str | None = None
    method: str | None = None
    sectors: int | None = None
    pool: str | None = None
    confidence: float | Literal[False] | None = None
    estimator: str | None = None
    power: float | None = None
    plotting_position: str | None = None
    units: str | None = None
    year_start: int | None = None
    season: Season | None = None
    min_coverage: float | None = None
    min_years: float | None = None
    separation: str | None = None
    lull_speed: float | None = None
    threshold: Numbers | None = None
    storms_per_year: float | None = None
    tail: str | None = None
    step: float | None = None
    rate: float | str | None = None
    increment: float | None = None
    components: bool | None = None
    smooth_sectors: bool | None = None
    regions: dict[str, str] | None = None
    radius: float | None = None
    long_record: float | None = None
    adjust_short: bool | None = None
    trend: bool | None = None
    year: int | None = None
    interval: str | None = None
    resamples: int | None = None
    seed: int | None = None
    shared_storms: bool | None = None


class DirectionFactors(Table):
    method: str | None = None
    k: float | None = None
    storm_width: float | str | None = None


class ToMap(Table):
    boundary: str | Some[str] | None = None
    crs: str | int | None = None
    resolution: float | None = None
    method: str | None = None
    smoothing: float | None = None
    covariates: str | Some[str] | dict[str, str] | None = None
    far_km: float | None = None
    smoothing_km: float | None = None
    mask: str | None = None


class CrossValidate(Table):
    block_size: float | None = None


class UpperBound(Table):
    confidence: float | None = None


class VelocityPressure(Table):
    density: float | None = None
    of: Literal["to_map", "upper_bound"] | None = None


class Zones(Table):
    polygons: str | None = None
    statistic: str | float | None = None
    step: float | None = None
    min_area: float | None = None
    of: Literal["to_map", "upper_bound", "velocity_pressure"] | None = None


class Plot(Table):
    return_period: float | None = None
    interval: float | None = None
    cmap: str | None = None
    title: str | None = None
    labels: bool | None = None


class StudyFile(Table):
    format: int | None = None
    title: str | None = None
    notice: str | None = None
    notes: str | None = None
    credit: str | None = None
    simulated: Annotated[str, Field(min_length=1)] | None = None
    order: list[Literal["clean", "adjust", "breaks", "standardise"]] | None = None
    read_stations: ReadStations | None = None
    open_grid: OpenGrid | None = None
    select: Select | None = None
    clean: Clean | None = None
    adjust: list[Adjust] | None = None
    breaks: Breaks | None = None
    standardise: list[Standardise] | None = None
    extremes: Extremes | None = None
    direction_factors: DirectionFactors | None = None
    to_map: ToMap | None = None
    cross_validate: CrossValidate | None = None
    upper_bound: UpperBound | None = None
    velocity_pressure: VelocityPressure | None = None
    zones: Zones | None = None
    plot: Plot | None = None
