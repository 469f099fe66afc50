"""Checks that need a record's values. They run where each chunk lies, so lazy and loaded records get the same."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from windgrid.conventions.calendars import DAY
from windgrid.conventions.errors import RecordError, warn
from windgrid.engine.rows import Rows

# Missing-value codes such as -9 and -99 explain this many different negative directions, and no more.
MOST_NEGATIVE_CODES = 3


def negative_bearings(rows: Rows, labels: NDArray | None, edges: NDArray) -> NDArray:
    """(year, site): a bit for each span of 3° from −180° to 0° in which a direction lies."""
    # Sector labels have already shown whether any direction is invalid.
    doubtful = rows.has_vane and (labels is None or (labels.size and labels.min() < 0))
    bits = np.zeros((edges.size - 1, rows["direction"].shape[1] if doubtful else 1), np.int64)
    if doubtful:
        row, site = np.nonzero((rows["direction"] < 0) & (rows["direction"] >= -180))
        year = np.searchsorted(edges, row, side="right") - 1
        np.bitwise_or.at(bits, (year, site), 1 << (rows["direction"][row, site] // -3).astype(np.int64))
    return bits


def check_bearings(bits: NDArray) -> None:
    """Refuse directions that run from −180° to 180°, half of which would pass for missing."""
    if (np.bitwise_count(np.bitwise_or.reduce(bits)) > MOST_NEGATIVE_CODES).any():
        raise RecordError(
            "These directions run from −180° to 180°. Give them from 0° to 360°: direction % 360."
        )


@dataclass(frozen=True)
class StepNeeds:
    """How fine a record must be for the work in hand."""

    sectors: bool = False
    separation: int | str | None = None  # of storms: seconds, or the name of a rule

    def check(self, step: float, slack: float = 1.0) -> None:
        """Refuse or warn of values ``step`` seconds apart. ``slack`` allows for gaps, in a step that is a mean."""
        longest = min(self.separation, DAY) if isinstance(self.separation, int) else DAY // 4
        if self.separation is not None and step > longest * slack:
            by = "time" if isinstance(self.separation, int) else self.separation
            raise RecordError(
                f"Values {step / 3600:.3g} hours apart are too coarse to separate storms by {by}. Use a finer "
                "record, a longer separation= in time, or annual maxima.",
                asks="separation",
            )
        if self.sectors and step * slack >= DAY:
            warn(
                "Where a record has one value a day, the day's strongest wind masks the weaker winds from other "
                "directions, and the levels of the weaker sectors come out too low. Hourly records avoid this."
            )
