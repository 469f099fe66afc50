"""Fixtures that all tests share."""

from pathlib import Path

import dask
import matplotlib
import pandas as pd
import pytest
from hypothesis import HealthCheck, settings

import windgrid  # noqa: F401  (registers .wind)

matplotlib.use("Agg")
settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

TESTS = Path(__file__).parent


@pytest.fixture(scope="session")
def data():
    """The folder of real records, which are read in place and never committed."""
    folder = TESTS.parents[1] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real records are not in ../shared/data")
    return folder


@pytest.fixture(scope="session")
def published():
    """Reads one of the papers' tables by name; tests/published/README.md cites them."""
    return lambda name: pd.read_csv(TESTS / "published" / f"{name}.csv", dtype={"station": str})


@pytest.fixture
def no_compute():
    """A context in which computing any dask array fails the test."""

    def refuse(*args, **kwargs):
        raise AssertionError("a lazy call computed its input")

    return lambda: dask.config.set(scheduler=refuse)
