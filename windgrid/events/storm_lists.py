"""What is kept of the storms in a span of time, and how consecutive spans are joined.

For a batch of sites, `Lists` holds:

- ``storms``: a list of `windgrid.events.ranking`, with each storm's ``value`` and, if wanted, its ``row`` on the time
  axis, its ``direction`` and the ``key`` that names its stretch;
- ``total`` (channel, site): the number of storms, listed or not.

Between lulls or highs, a storm may run on past either end of the span. Those two pieces are in neither the list nor
the total until a join closes them. They are ``first`` and ``last``, lists of one rank. ``last_key`` (site) is where the
last began. If no stretch begins in the span, that is `BEGUN_EARLIER`, and the one piece is the ``last``.
"""

from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from windgrid.engine.blocks import Arrays
from windgrid.events import ranking
from windgrid.events.separation import BEGUN_EARLIER

Lists = dict[str, Any]


@dataclass(frozen=True)
class Keeper:
    """Keeps the ``keep`` largest storms above ``floor``, which is in the record's own unit."""

    keep: int
    floor: float

    def listed(self, storms: Arrays, total: NDArray | None = None) -> Lists:
        """From whole storms (storm, channel, site) in order of time, with a ``value`` of -1 where there is none."""
        total = (storms["value"] > 0).sum(axis=0, dtype=np.int32) if total is None else total
        return {"storms": ranking.ranked(storms, min(self.keep, total.max()), self.floor), "total": total}

    def joined(self, early: Lists, late: Lists) -> Lists:
        """The lists of two consecutive spans, as one."""
        if "last_key" not in early:
            return self._merged(early, late)
        began, begins = early["last_key"] != BEGUN_EARLIER, late["last_key"] != BEGUN_EARLIER
        # The storm across the join is whole only if a stretch begins on both sides of it.
        piece = _chosen(begins, late["first"], late["last"])
        across = _chosen(piece["value"] > early["last"]["value"], piece, early["last"])
        if "key" in across:
            across["key"] = np.broadcast_to(early["last_key"], across["key"].shape)
        nothing = dict.fromkeys(across, -1)
        return self._merged(early, self.listed(_chosen(began & begins, across, nothing)), late) | {
            "first": _chosen(began, early["first"], _chosen(begins, across, nothing)),
            "last": _chosen(begins, late["last"], across),
            "last_key": np.maximum(early["last_key"], late["last_key"]),
        }

    def closed(self, lists: Lists) -> Lists:
        """The lists of a whole record, in which the pieces at the ends are storms too."""
        if "last_key" not in lists:
            return lists
        return self._merged(self.listed(lists["first"]), lists, self.listed(lists["last"]))

    def _merged(self, *parts: Lists) -> Lists:
        total = reduce(np.add, (part["total"] for part in parts))
        keep, storms = min(self.keep, total.max()), parts[0]["storms"]
        for part in parts[1:]:
            storms = ranking.merged(storms, part["storms"], keep)
        return {"storms": storms, "total": total}


def _chosen(where: NDArray, these: Arrays, others: dict[str, Any]) -> Arrays:
    return {name: np.where(where, values, others[name]) for name, values in these.items()}
