"""The largest independent storms, overall and in each channel.

A summary holds a tally, and beside it:

- ``storms``: a list of `windgrid.events.ranking`, with each storm's ``value`` and, if wanted, its ``row`` on the time
  axis, its ``direction`` and the ``key`` that names its stretch;
- ``total`` (channel, site): the number of storms, listed or not.

Between lulls or highs, a storm may run on past either end of a summary. Those two pieces are in neither the list nor
the total until a merge closes them. They are ``first`` and ``last``, lists of one rank. ``last_key`` (site) is where
the last began. If no stretch begins in a summary, that is `BEGUN_EARLIER`, and the one piece is the ``last``.
"""

from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from windgrid.conventions.calendars import DAY
from windgrid.engine.blocks import Arrays, pad
from windgrid.engine.kernels import block_maxima, by_site, in_memory_order
from windgrid.engine.rows import Channels, Rows
from windgrid.events import peaks, ranking
from windgrid.events import separation as rules
from windgrid.events.coverage import Coverage
from windgrid.events.events import Peaks, RecordEvidence
from windgrid.events.separation import BEGUN_EARLIER
from windgrid.events.tally import Tally, merge_tallies, spread

# A chunk's sites are taken in batches of about this many candidate peaks, which then stay in the cache.
BATCH_CANDIDATES = 2**19

# The annual maxima that check a storm method come from years with this coverage.
WELL_OBSERVED = 0.8

Lists = dict[str, Any]
Summary = tuple[Tally, Lists]


@dataclass(frozen=True)
class StormReducer:
    """A `windgrid.engine.leaves.Reducer` that gives the ``keep`` largest storms above ``floor``, as `Peaks`."""

    coverage: Coverage
    channels: Channels
    factor: float
    separation: int | str
    keep: int
    floor: float = 0.0
    lull_speed: float = 5.0
    pressure_factor: float = 1.0
    directions: bool = False
    timed: bool = True  # if not, ``row`` is left out, which halves the lists
    count_all: bool = True  # if not, ``total`` may leave out the storms below the floor

    @property
    def _floor(self) -> float:
        # The margin leaves the exact comparison with the threshold to be made once, in m/s.
        return self.floor / self.factor * (1 - 1e-6)

    @property
    def reach(self) -> int:
        if isinstance(self.separation, int):
            return self.separation
        # A further day covers the neighbouring row on each side, which the rules compare with.
        return DAY + (
            rules.LULL_WINDOW
            if self.separation == "lulls"
            else rules.PRESSURE_WINDOW + rules.PROMINENCE_REACH
        )

    def summarise(self, rows: Rows, own: slice) -> Summary:
        if isinstance(self.separation, int):
            return self._apart_in_time(rows, own, self.separation)
        return self._between_starts(*self._stretches(rows, own))

    def _apart_in_time(self, rows: Rows, own: slice, separation: int) -> Summary:
        seconds, channels = rows["seconds"], self.channels
        windows, labels = peaks.windows_of(seconds, separation), channels.labels(rows)
        years = self.coverage.year_edges(seconds[own])[1] + own.start
        vectors = labels is None and not by_site(rows.wind[0])  # only those kernels take u and v
        wind = in_memory_order(*(rows.wind if vectors else (rows["speed"], None)))
        dtype, sites = wind[0].dtype, rows.wind[0].shape[1]
        # A wind's components count in several channels at once, so each has its own pass, over all the sites.
        width = sites if channels.components else BATCH_CANDIDATES // (windows.edges.size * channels.count)
        width = -(-max(width, 1) // peaks.LABELLED_TILE) * peaks.LABELLED_TILE
        if labels is not None:
            labels = np.asarray(labels, order="F" if wind[2] else "C")
        batches = []
        for start in range(0, sites, width):
            found = peaks.no_candidates(windows, channels.count, min(width, sites - start), dtype)
            counts = peaks.find_peaks(wind, windows, start, found, 0)
            if labels is not None and channels.components:
                for channel in range(1, channels.count):
                    resolved = in_memory_order(channels.resolved(rows, labels, channel), None)
                    peaks.find_peaks(resolved, windows, start, found, channel)
            elif labels is not None:
                peaks.find_labelled_peaks(rows["speed"], labels, windows, start, found)
            total = peaks.keep_peaks(*found, years[0], years[-1], 0.0 if self.count_all else self._floor)
            fields = {"value": found.value} | ({"row": found.row} if self.timed or self.directions else {})
            storms = ranking.ranked(fields, min(self.keep, total.max()), self._floor)
            batches.append((storms, total, peaks.yearly_tops(*found, windows.edges, years), counts))
        lists, *by_batch = zip(*batches, strict=True)
        total, top, counts = (np.concatenate(each, axis=-1) for each in by_batch)

        # Where each site has all its values or none, the count of each year's is known without another pass.
        complete = counts == seconds.size
        counts = (
            (years[1:] - years[:-1]).astype(np.int32)[:, None] * complete
            if (complete | (counts == 0)).all()
            else None
        )
        first, tally = self.coverage.tally(rows.cut(own), None if labels is None else labels[own], counts)
        storms = self._described(_side_by_side(lists), rows)
        return (first, tally | {"top": top}), {"storms": storms, "total": total}

    def _between_starts(self, rows: Rows, starts: NDArray) -> Summary:
        speed, channels = rows["speed"], self.channels
        labels, keys = channels.labels(rows), rules.stretch_keys(starts, rows["index"])
        shape = (len(keys), channels.count, speed.shape[1])
        value, row = np.full(shape, -1, speed.dtype), np.full(shape, -1, np.int32)
        rules.stretch_maxima(speed, None if channels.components else labels, starts, 0, value, row)
        if labels is not None and channels.components:
            for channel in range(1, channels.count):
                rules.stretch_maxima(
                    channels.resolved(rows, labels, channel), None, starts, channel, value, row
                )
        fields = {"value": value} | ({"row": row} if self.timed or self.directions else {})
        fields |= {"key": np.where(value > 0, keys[:, None], np.int32(-1))} if self.timed else {}

        # Take the pieces at the ends out of the rest, the last before the first in case they are one.
        lists: Lists = {"last_key": keys.max(axis=0)}
        for end, place in (
            ("last", (keys >= 0).sum(axis=0)[None, None]),
            ("first", np.zeros((1, 1, 1), int)),
        ):
            piece = {name: np.take_along_axis(values, place, axis=0) for name, values in fields.items()}
            lists[end] = self._described(piece, rows)
            np.put_along_axis(value, place, -1, axis=0)
        lists["storms"] = self._described(ranking.ranked(fields, self.keep, self._floor), rows)
        lists["total"] = (value > 0).sum(axis=0, dtype=np.int32)
        top, counts = block_maxima(speed, self.coverage.year_edges(rows["seconds"])[1])
        first, tally = self.coverage.tally(rows, labels, counts)
        return (first, tally | {"top": top}), lists

    def _described(self, storms: Arrays, rows: Rows) -> Arrays:
        """Storms of these ``rows`` with their directions, and their rows on the whole axis, as far as wanted."""
        if "row" not in storms:
            return storms
        row, listed = storms.pop("row"), storms["value"] > 0
        if self.directions:
            storms["direction"] = np.full(row.shape, -1.0)
            storms["direction"][listed] = rows.direction_at(row[listed], np.nonzero(listed)[2])
        if self.timed:
            storms["row"] = row + listed * np.int32(rows["index"][0] if rows["index"].size else 0)
        return storms

    def _stretches(self, rows: Rows, own: slice) -> tuple[Rows, NDArray]:
        """The rows ``own``, and where in them a new storm begins."""
        owned = rows.cut(own)
        if self.separation == "lulls":
            starts = rules.lulls(
                rows["mean" if "mean" in rows else "speed"], rows["seconds"], self.lull_speed / self.factor
            )
            return owned, starts[:, own]
        mean = rules.moving_mean(rows["pressure"], rows["seconds"], rules.PRESSURE_WINDOW)
        # With no pressure, storms cannot be told apart: that time is unobserved, or the rate would be too low.
        known = ~np.isnan(mean[:, own].T)
        for name in ("speed", *{"mean", "observed"} & set(owned)):
            owned[name] = np.where(known, owned[name], np.nan)
        return owned, rules.highs(mean, rows["seconds"], rules.PROMINENCE_HPA / self.pressure_factor)[:, own]

    def merge(self, summaries: list[Summary]) -> Summary:
        tallies, lists = zip(*summaries, strict=True)
        return merge_tallies(list(tallies)), reduce(self._joined, lists)

    def _joined(self, early: Lists, late: Lists) -> Lists:
        lists: Lists = {}
        if "last_key" in early:
            began, begins = early["last_key"] != BEGUN_EARLIER, late["last_key"] != BEGUN_EARLIER
            across = _higher(early["last"], _chosen(begins, late["first"], late["last"]))
            if "key" in across:
                across["key"] = np.where(across["value"] > 0, early["last_key"], np.int32(-1))
            nothing = dict.fromkeys(across, -1)
            lists["first"] = _chosen(began, early["first"], _chosen(begins, across, nothing))
            lists["last"] = _chosen(begins, late["last"], across)
            lists["last_key"] = np.maximum(early["last_key"], late["last_key"])
            early = self._followed_by(early, self._closed(_chosen(began & begins, across, nothing)))
        return lists | self._followed_by(early, late)

    def _closed(self, piece: Arrays) -> Lists:
        """A piece that turns out to be a whole storm."""
        return {
            "storms": ranking.ranked(piece, 1, self._floor),
            "total": (piece["value"][0] > 0).astype(np.int32),
        }

    def _followed_by(self, early: Lists, late: Lists) -> Lists:
        total = early["total"] + late["total"]
        keep = min(self.keep, total.max())
        return {"storms": ranking.merged(early["storms"], late["storms"], keep), "total": total}

    def finish(self, summary: Summary) -> Peaks:
        tally, lists = summary
        if "last_key" in lists:
            lists = reduce(
                self._followed_by, [self._closed(lists["first"]), lists, self._closed(lists["last"])]
            )
        events = {name: pad(np.ascontiguousarray(values.T), 1) for name, values in lists["storms"].items()}
        total, sums = (
            lists["total"].T.astype(np.int64, order="C"),
            spread(tally, self.coverage.years.labels.size),
        )
        coverage, doubts = self.coverage.finish(sums, *total.shape)
        value = np.multiply(events["value"], self.factor, dtype=float)
        np.copyto(value, np.nan, where=events["value"] < 0)
        # A year with no storm above the floor reached the floor at most.
        top = np.maximum(np.multiply(sums["top"].T, self.factor, dtype=float), self.floor)
        return Peaks(
            value=value,
            coverage=coverage,
            evidence=RecordEvidence(
                doubts, np.where((coverage[:, 0] >= WELL_OBSERVED) & (top > 0), top, np.nan)
            ),
            direction=events.get("direction"),
            total=total,
            threshold=np.full(total.shape, np.nan),
            row=events.get("row"),
            when=events["key"].astype(np.int64) if "key" in events else None,
        )


def _side_by_side(batches: tuple[Arrays, ...]) -> Arrays:
    """The lists of consecutive batches of sites, as one."""
    if len(batches) == 1:
        return batches[0]
    ranks, channels = max(len(batch["value"]) for batch in batches), batches[0]["value"].shape[1]
    edges = np.cumsum([0, *(batch["value"].shape[2] for batch in batches)])
    storms = {name: np.empty((ranks, channels, edges[-1]), v.dtype) for name, v in batches[0].items()}
    for batch, start, stop in zip(batches, edges, edges[1:], strict=False):
        for name, values in batch.items():
            storms[name][: len(values), :, start:stop], storms[name][len(values) :, :, start:stop] = (
                values,
                -1,
            )
    return storms


def _chosen(where: NDArray, these: Arrays, others: Lists) -> Arrays:
    return {name: np.where(where, values, others[name]) for name, values in these.items()}


def _higher(early: Arrays, late: Arrays) -> Arrays:
    """Of two pieces of one storm, that which holds its peak."""
    return _chosen(late["value"] > early["value"], late, early)
