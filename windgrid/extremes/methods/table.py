"""The table of methods: each one's estimators, the first being its default, and the options that it takes."""

from dataclasses import dataclass

from windgrid.stats import annual, counts, ranks, rate, threshold
from windgrid.stats.sample import Estimator

RECORD_OPTIONS = ("units", "year_start", "season", "min_years")
INTERVAL_OPTIONS = ("interval", "resamples", "seed", "shared_storms")
POOL_OPTIONS = ("regions", "radius", "long_record")
CHANNEL_OPTIONS = ("components", "smooth_sectors", "mechanism")

_COMMON = (*RECORD_OPTIONS, *INTERVAL_OPTIONS, *POOL_OPTIONS, *CHANNEL_OPTIONS)
_ANNUAL = ("power", "min_coverage", "adjust_short", *_COMMON)
_STORMS = ("separation", "lull_speed", "threshold", "storms_per_year", *_COMMON)


@dataclass(frozen=True)
class Method:
    """One row of the table."""

    estimators: dict[str, Estimator]
    options: tuple[str, ...]
    power: float = 1.0
    pools: tuple[str, ...] = ("slope", "storm_rate")


METHODS = {
    "gumbel": Method(
        {
            "lmoments": Estimator(annual.gumbel_lmoments),
            "mle": Estimator(annual.gumbel_mle),
            "moments": Estimator(annual.gumbel_moments),
            "least_squares": Estimator(ranks.least_squares),
            "harris": Estimator(ranks.imis),
        },
        ("estimator", "plotting_position", "trend", "year", *_ANNUAL),
    ),
    "gev": Method(
        {
            "lmoments": Estimator(annual.gev_lmoments, free_shape=True),
            "mle": Estimator(annual.gev_mle, free_shape=True),
        },
        ("estimator", "trend", "year", *_ANNUAL),
        pools=("shape",),
    ),
    "quartile": Method({"quartile": Estimator(annual.quartile)}, _ANNUAL),
    "logue": Method(
        {"quartile": Estimator(annual.quartile)},
        (
            "increment",
            "min_coverage",
            "adjust_short",
            "regions",
            "long_record",
            *RECORD_OPTIONS,
            *INTERVAL_OPTIONS,
        ),
        pools=("slope",),
    ),
    "mis": Method(
        {"least_squares": Estimator(ranks.least_squares, "storms", uses_total=True)},
        ("power", "plotting_position", *_STORMS),
        power=2.0,
    ),
    "imis": Method(
        {"harris": Estimator(ranks.imis, "storms", uses_total=True)}, ("power", *_STORMS), power=2.0
    ),
    "ximis": Method({"harris": Estimator(ranks.ximis, "storms")}, ("power", *_STORMS), power=2.0),
    "storm_count": Method(
        {
            "least_squares_on_counts": Estimator(
                counts.storm_count, "storms", uses_total=True, uses_threshold=True, uses_step=True
            )
        },
        ("power", "step", *_STORMS),
    ),
    "pot": Method(
        dict.fromkeys(("lmoments", "mle"), Estimator(threshold.exponential, "storms", uses_threshold=True)),
        ("power", "tail", "estimator", *_STORMS),
    ),
    "storm_rate": Method(
        {"moments": Estimator(rate.storm_rate, "rayleigh", uses_total=True)},
        ("rate", *_STORMS),
        power=2.0,
        pools=("storm_rate",),
    ),
}

# method="pot" with tail="pareto".
PARETO = Method(
    {
        name: Estimator(function, "storms", free_shape=True, uses_threshold=True)
        for name, function in (
            ("lmoments", threshold.pareto_lmoments),
            ("mle", threshold.pareto_mle),
            ("mean_excess", threshold.pareto_mean_excess),
        )
    },
    METHODS["pot"].options,
    pools=("shape",),
)
