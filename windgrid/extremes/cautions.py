"""Warnings about a block's fitted values. A lazy fit gives them when it is computed, and keeps their evidence."""

import numpy as np
from numpy.typing import NDArray

from windgrid.conventions.errors import warn
from windgrid.conventions.status import describe
from windgrid.engine.blocks import Arrays

MOST_UNDIRECTED = 0.05


def warn_of_gaps(status: NDArray, per_site: Arrays, stations: NDArray | None, n_sites: int) -> None:
    """Warn of levels that may be too low. ``n_sites`` counts the whole fit's, or is 0 to say nothing of status."""

    def named(chosen: NDArray) -> str:
        count = chosen.sum()
        if stations is not None and count <= 8:
            return f"station{'s' * int(count > 1)} {', '.join(map(str, stations[chosen]))}"
        # The same words from every block of a grid are shown only once.
        return f"{count} site{'s' * int(count > 1)}" if status.size == n_sites else "some sites"

    if (lost := np.isfinite(per_site.get("lost_maximum", np.nan)) & (status == 0)).any():
        warn(
            f"At {named(lost)}, the highest wind on record fell in a year too thin to count, so the level may be "
            "too low. See 'lost_maximum', and consider min_coverage= or year_start=."
        )
    if (blind := per_site.get("undirected_share", 0 * status) > MOST_UNDIRECTED).any():
        warn(
            f"At {named(blind)}, more than {MOST_UNDIRECTED:.0%} of the strongest winds have no direction. They "
            "count in no sector, so the sector levels may be too low. See 'undirected_share', and check the vane."
        )
    # One block of many may well be empty, as over the sea.
    if status.size == n_sites and status.all():
        warn(
            f"No site could be fitted ({'; '.join(map(describe, np.unique(status)))}), so every level is NaN."
        )
