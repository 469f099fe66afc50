"""Lay out a station's Gumbel plot and coverage bars. The template draws them as SVG.

A matplotlib figure for each station would take longer than the rest of the study.
"""

from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from windgrid.report.evidence import Evidence
from windgrid.stats.distributions import reduced_variate

# The frame of the plot, and the foot and height of the bars, in the units of the template's viewBox.
LEFT, RIGHT, TOP, BOTTOM = 30, 292, 6, 140
FOOT, BAR = 196, 22

LOWEST_VARIATE = -1.9
_PERIOD_TICKS = (1.1, 2, 5, 10, 20, 50, 100, 500, 1000, 10_000)


def layout(evidence: Evidence, level: float, drawn: float, period: float) -> dict[str, Any]:
    """Coordinates for one station. ``level`` is its own value at ``period``, and ``drawn`` the map's."""
    shown = evidence.variates >= LOWEST_VARIATE
    points = np.column_stack([evidence.variates, evidence.values])[shown]
    curve, lower, upper = (
        line[np.isfinite(line[:, 1]) & (line[:, 0] >= LOWEST_VARIATE)]
        for line in (evidence.curve, evidence.lower, evidence.upper)
    )
    marks = np.column_stack([np.repeat(reduced_variate(np.array([period])), 2), [level, drawn]])
    everything = np.vstack([points, curve, lower, upper, marks[np.isfinite(marks[:, 1])]])
    speeds = everything[:, 1] if len(everything) else np.array([0.0, 30.0])
    ticks = np.asarray(MaxNLocator(5, integer=True).tick_values(speeds.min() - 0.3, speeds.max() + 0.3))
    highest = max(evidence.curve[-1, 0], *evidence.variates[:1], 0) + 0.15

    def x_of(variate: Any) -> Any:
        return np.interp(variate, (LOWEST_VARIATE, highest), (LEFT, RIGHT)).round(1)

    def y_of(speed: Any) -> Any:
        return np.interp(speed, ticks[[0, -1]], (BOTTOM, TOP)).round(1)

    def points_of(line: NDArray) -> list[tuple[float, float]]:
        return list(zip(x_of(line[:, 0]).tolist(), y_of(line[:, 1]).tolist(), strict=True))

    variates = reduced_variate(np.array(_PERIOD_TICKS, dtype=float))
    own, mapped = (points_of(mark[None])[0] if np.isfinite(mark[1]) else None for mark in marks)
    return {
        "points": points_of(points),
        "curve": points_of(curve),
        "band": points_of(np.vstack([lower, upper[::-1]])),
        "level": own,
        "drawn": mapped,
        "speed_ticks": [(y_of(tick), f"{tick:g}") for tick in ticks],
        "period_ticks": [
            (x_of(y), f"{t:g}") for y, t in zip(variates, _PERIOD_TICKS, strict=True) if y < highest
        ],
    } | _coverage_bars(evidence)


def _coverage_bars(evidence: Evidence) -> dict[str, Any]:
    years = evidence.years
    width = (RIGHT - LEFT) / (np.ptp(years) + 1)
    x = LEFT + (years - years.min()) * width

    def path(chosen: NDArray) -> str:
        # The thinnest year still shows.
        heights = np.maximum(evidence.coverage[chosen] * BAR, 1)
        return "".join(
            f"M{a:.1f} {FOOT}v-{h:.1f}h{0.85 * width:.1f}V{FOOT}z"
            for a, h in zip(x[chosen], heights, strict=True)
        )

    return {
        "used": path(evidence.used),
        "thin": path(~evidence.used & (evidence.coverage > 0)),
        "first_year": int(years.min()),
        "last_year": int(years.max()),
    }
