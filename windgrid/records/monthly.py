"""The monthly series in which breaks show: the gust ratio, and the ratios to neighbouring stations."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from windgrid.conventions.calendars import DAY
from windgrid.records.network import Network, median_of
from windgrid.records.series import SPEEDS

WINDY_DAYS, MONTH_COVERAGE, FEWEST_MONTHS = 8, 0.8, 8


@dataclass(frozen=True)
class Monthly:
    """Arrays of (station, month) that start in January of ``first_year`` and hold whole years.

    ``maxima`` are the monthly maxima, which Logue compared. ``windy`` is the mean logarithm on the month's
    windiest days, and ``gust_ratio`` that of gust over mean: far steadier, so better for finding a step.
    """

    first_year: int
    maxima: dict[str, NDArray]
    windy: dict[str, NDArray]
    gust_ratio: NDArray

    @property
    def years(self) -> NDArray:
        """The middle of each month, in years."""
        return self.first_year + (np.arange(self.gust_ratio.shape[1]) + 0.5) / 12

    def evidence(self, station: int, neighbours: list[int]) -> dict[str, NDArray]:
        """Rows of logarithms without their seasonal cycle, by the name of the test."""
        groups = {"gust_ratio": self.gust_ratio[[station]]}
        groups |= {f"neighbours_{name}": v[station] - v[neighbours] for name, v in self.windy.items()}
        return {test: _deseasoned(rows) for test, rows in groups.items() if len(rows)}


def monthly_series(net: Network) -> Monthly:
    """Summarise each month that was observed on most of its days."""
    days = pd.date_range(net.time[0].normalize(), net.time[-1])
    month = np.asarray(12 * (days.year - days.year[0]) + days.month - 1)
    shape = (len(net.ids), 12 * (month[-1] // 12 + 1), 31)
    already_monthly = net.step > 27 * DAY
    top, fewest_days = (1, 1) if already_monthly else (WINDY_DAYS, 30 * MONTH_COVERAGE)

    def by_month(values: NDArray) -> NDArray:
        table = np.full(shape, np.nan)
        table[:, month, days.day - 1] = net.daily(values)
        return table

    tables = {}
    for name in (name for name in SPEEDS if name in net.values):
        enough = np.nansum(by_month(net.watched[name] * 1.0), axis=2) >= fewest_days
        table = by_month(net.values[name])
        tables[name] = np.where(enough[..., None] & (table > 0) & np.isfinite(table), table, np.nan)
    ranked = {name: -np.sort(-table, axis=2)[..., :top] for name, table in tables.items()}
    ratio = np.full(shape[:2], np.nan)
    if len(tables) == 2:
        # Choosing the days by the mean alone would favour those with a low ratio.
        windiest = np.argsort(-tables["speed"] * tables["gust"], axis=2)[..., :top]
        ratio = np.take_along_axis(np.log(tables["gust"] / tables["speed"]), windiest, 2).mean(2)
    maxima = {name: table[..., 0] for name, table in ranked.items()}
    return Monthly(int(days.year[0]), maxima, {n: np.log(t).mean(2) for n, t in ranked.items()}, ratio)


def annual_means(rows: NDArray) -> NDArray:
    """The mean of each year that has most of its months."""
    years = rows.reshape(len(rows), -1, 12)
    count = np.sum(~np.isnan(years), axis=2)
    return np.nansum(years, axis=2) / np.where(count >= FEWEST_MONTHS, count, np.nan)


def _deseasoned(rows: NDArray) -> NDArray:
    years = rows.reshape(len(rows), -1, 12)
    return (years - median_of(years.transpose(1, 0, 2))[:, None]).reshape(rows.shape)
