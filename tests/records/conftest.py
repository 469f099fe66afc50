"""The real networks, read once."""

import warnings

import pytest

import windgrid as wg


@pytest.fixture(scope="session")
def ireland(data):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", wg.WindgridWarning)
        return wg.read_stations(str(data / "ireland/daily/*.csv"))
