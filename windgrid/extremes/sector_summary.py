"""What direction factors need from the events, which a fit does not keep: Cook's k and the width of storms."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from windgrid.engine.blocks import Arrays, pad
from windgrid.events import coincidence
from windgrid.events.events import Events, Peaks
from windgrid.extremes.estimate import count_and_screen, estimate_each
from windgrid.extremes.levels import speeds
from windgrid.extremes.parameters import Estimates
from windgrid.extremes.settings import Settings


def sector_summary(events: Events, fit: Estimates, settings: Settings) -> Arrays:
    """``cook_k``, ``undirected_share`` and, for storms, ``storm_width``."""
    gap = coincidence.same_storm_gap(settings.storm_gap)
    summary = {
        "cook_k": _cook_k(events, fit, settings, gap),
        "undirected_share": _undirected(events, settings, gap),
    }
    if isinstance(events, Peaks):
        summary["storm_width"] = coincidence.storm_sectors(events, gap) * 360 / settings.sectors
    return summary


def _undirected(events: Events, settings: Settings, gap: int) -> NDArray:
    """The share of the overall events that no sector has, in the years when the vane mostly worked."""
    value, coverage = events.value, events.coverage
    watched = coverage[:, 1] >= 0.8 * coverage[:, 0]
    if isinstance(events, Peaks) and events.year is not None:
        order = coincidence.time_order(value[:, 0], events.times[:, 0])
        watched = np.take_along_axis(watched, np.take_along_axis(events.year[:, 0], order, -1), -1)
        value = coincidence.coincident_peaks(value, events.times, 0, gap)
    else:
        watched &= coverage[:, 1] >= settings.min_coverage
    counted = watched & (value[:, 0] > 0)
    # Resolved onto the nearest sector's centre, a wind keeps at least this share of its speed.
    kept = np.cos(np.pi / settings.sectors) if settings.components else 1.0
    # The margin allows for rounded peaks that were spread over their step, differently in each list.
    in_a_sector = np.fmax.reduce(value[:, 1:], axis=1) >= 0.95 * kept * value[:, 0]
    return (counted & ~in_a_sector).sum(axis=-1) / np.maximum(counted.sum(axis=-1), 1)


def _cook_k(events: Events, fit: Estimates, settings: Settings, gap: int) -> NDArray:
    """Divide each sector's winds by its 50-year ratio, refit them as one, and compare (Cook 1983).

    Both fits see only winds with a direction, so that years without a vane do not count on one side.
    """

    def fifty_years(estimates: Estimates) -> NDArray:
        levels = speeds(estimates, settings, np.array([50.0]))[..., 0]
        return np.where(levels > 0, levels, np.nan)

    def refitted(divisor: NDArray) -> NDArray:
        scaled = events.value[:, 1:] / divisor[..., None]
        merged = replace(
            events, coverage=events.coverage[:, 1:2], value=np.fmax.reduce(scaled, 1, keepdims=True)
        )
        if isinstance(events, Peaks):
            peaks, lowest = _merged_storms(events, scaled, divisor, gap)
            merged = Peaks(value=peaks, coverage=merged.coverage, total=events.total[:, :1], threshold=lowest)
        return fifty_years(estimate_each(merged, count_and_screen(merged, settings), settings))[:, 0]

    ratio = (levels := fifty_years(fit))[:, 1:] / levels[:, :1]
    return refitted(ratio) / refitted(np.ones_like(ratio))


def _merged_storms(events: Peaks, scaled: NDArray, divisor: NDArray, gap: int) -> tuple[NDArray, NDArray]:
    """Each storm's largest scaled peak, down to where every sector's list is complete; and that threshold."""
    value, when = scaled.reshape(len(scaled), -1), events.times[:, 1:].reshape(len(scaled), -1)
    order, wanted = np.argsort(when, axis=1, kind="stable"), events.n_events[:, :1]
    value, when = (np.take_along_axis(each, order, 1) for each in (value, when))
    peaks = coincidence.largest_of_each_storm(value, when, gap)
    peaks = pad(-np.sort(-peaks, axis=1), max(wanted.max(), peaks.shape[1]) + 1)
    following = np.take_along_axis(peaks, wanted, axis=1)
    lowest = np.fmax(following, np.fmax.reduce(events.threshold[:, 1:] / divisor, axis=1, keepdims=True))
    peaks = np.where((np.arange(peaks.shape[1]) < wanted) & ~(peaks < lowest), peaks, np.nan)
    return peaks[:, None, : max(wanted.max(), 1)], lowest
