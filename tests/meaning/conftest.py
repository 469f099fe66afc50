"""Every way of fitting, on one simulated network."""

import warnings
from contextlib import contextmanager
from functools import cache

import pytest

import windgrid as wg
from tests.pinned.cases import stations
from tests.simulated import name_of
from windgrid.extremes.methods.table import METHODS

WAYS = {
    name_of(options): options
    for options in (
        *({"method": method} for method in METHODS),
        {"method": "pot", "tail": "pareto"},
        {"method": "gev", "pool": "shape", "resamples": 30},
        {"method": "storm_rate", "rate": "pooled", "resamples": 30},
        {"method": "ximis", "sectors": 4, "smooth_sectors": True, "resamples": 30},
        {"method": "pot", "mechanism": "summer"},
        {"method": "gumbel", "power": 2, "trend": True, "season": "ONDJFM"},
    )
}


@pytest.fixture(params=WAYS)
def way(request):
    """The options of each method, and of each thing that changes how a fit is read."""
    return WAYS[request.param]


@cache
def _fit(periods, options):
    with warnings.catch_warnings(action="ignore", category=wg.WindgridWarning):
        return stations().wind.extremes(list(periods), **{"resamples": 30} | dict(options))


@pytest.fixture(scope="session")
def fit_of():
    return lambda *periods, **options: _fit(periods or (10, 50), tuple(options.items())).copy(deep=True)


@pytest.fixture(scope="session")
def told():
    """A context that lists what windgrid says in it: its warnings, and an error that ends it."""

    @contextmanager
    def listen():
        said = []
        with warnings.catch_warnings(record=True, action="always") as caught:
            try:
                yield said
            except wg.WindgridError as error:
                said.append(f"{type(error).__name__}: {error}")
        said += [str(each.message) for each in caught if issubclass(each.category, wg.WindgridWarning)]

    return listen
