"""Which sites lend to which: all of them, those of a region, or those within a radius."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from windgrid.conventions.compiled import compiled
from windgrid.conventions.sphere import cartesian, chord
from windgrid.extremes.parameters import Estimates

# With fewer long records than this, their median would be no better than that of all records.
FEWEST_LONG = 3

UNFIT, SHORT, LONG = range(3)


@dataclass(frozen=True)
class Neighbours:
    """The sites of a block, and how each may lend."""

    length_class: NDArray  # (site, channel), from `record_length_class`
    group: NDArray | None = None  # each site's region from 0, or -1 for none; by default one region
    lon: NDArray | None = None
    lat: NDArray | None = None
    radius: float | None = None

    def batches(self) -> Iterator[tuple[NDArray, NDArray, NDArray, NDArray]]:
        """Some sites; the place of each one's pool; and those pools, as ``members[starts[i]:starts[i + 1]]``."""
        group = np.zeros(len(self.length_class), int) if self.group is None else self.group
        if self.radius is None or self.lon is None or self.lat is None:
            sites = np.flatnonzero(group >= 0)
            _, pool, sizes = np.unique(group[sites], return_inverse=True, return_counts=True)
            yield sites, pool, sites[np.argsort(pool, kind="stable")], np.append(0, np.cumsum(sizes))
            return
        from scipy.spatial import KDTree

        # A fourth axis sets the groups further apart than any two places on earth.
        points = np.column_stack([cartesian(self.lon, self.lat), group * 1e5])
        placed = np.flatnonzero((group >= 0) & np.isfinite(points).all(axis=1))
        tree = KDTree(points[placed])
        for start in range(0, placed.size, 2048):
            sites = placed[start : start + 2048]
            near = tree.query_ball_point(points[sites], chord(self.radius))
            members = placed[np.fromiter(chain.from_iterable(near), int)]
            yield sites, np.arange(sites.size), members, np.append(0, np.cumsum([len(each) for each in near]))

    def median(self, values: NDArray) -> NDArray:
        """For values (draw, site, channel), the median over the long records of each site's pool."""
        pooled = np.full(values.shape, np.nan)
        by_site = np.ascontiguousarray(np.moveaxis(values, 0, -1))
        for sites, pool, members, starts in self.batches():
            pooled[:, sites] = np.moveaxis(_medians(by_site, self.length_class, members, starts)[pool], -1, 0)
        return pooled


def record_length_class(fit: Estimates, long_record: float) -> NDArray:
    """`UNFIT`, `SHORT` or `LONG`."""
    return np.where(fit.status != 0, UNFIT, np.where(fit.n_years >= long_record - 0.05, LONG, SHORT))


@compiled
def donor_sites(members: NDArray, length_class: NDArray) -> NDArray:
    """The long records among ``members``, or all the sound ones if there are too few of those."""
    long = members[length_class[members] == LONG]
    return long if long.size >= FEWEST_LONG else members[length_class[members] != UNFIT]


@compiled
def _medians(values: NDArray, length_class: NDArray, members: NDArray, starts: NDArray) -> NDArray:
    medians = np.full((starts.size - 1, values.shape[1], values.shape[2]), np.nan)
    for pool in range(starts.size - 1):
        for channel in range(values.shape[1]):
            chosen = donor_sites(members[starts[pool] : starts[pool + 1]], length_class[:, channel])
            for draw in range(values.shape[2] if chosen.size else 0):
                medians[pool, channel, draw] = np.nanmedian(values[:, channel, draw][chosen])
    return medians
