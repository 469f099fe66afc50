"""The sector of every wind in a chunk, from its direction or straight from u and v.

Both give exactly `windgrid.conventions.compass.sector_index`, as (row, site) in the memory order of the input.
"""

import numpy as np
from numpy.typing import NDArray

from windgrid.conventions.compass import NO_SECTOR, direction_of, sector_index
from windgrid.conventions.compiled import compiled
from windgrid.engine.kernels import in_memory_order

# arctan r ≈ r (c₀ + c₁r² + … + c₄r⁸) for r from 0 to 1, to within 0.0007°. These are the cₖ, in whole turns.
ARCTAN = tuple(np.float32(c / (2 * np.pi)) for c in (0.999866, -0.3302995, 0.180141, -0.085133, 0.0208351))

# A direction within this share of a turn of an edge, 0.004°, is worked out in full.
MARGIN = np.float32(0.004 / 360)
NEAR_AN_EDGE = -2


def sector_labels(direction: NDArray, sectors: int) -> NDArray[np.int8]:
    """The sector of each direction (row, site), or -1."""
    direction, _, transposed = in_memory_order(direction, None)
    labels = np.empty(direction.shape, np.int8)
    _from_directions(direction.ravel(), sectors, labels.ravel())
    return labels.T if transposed else labels


@compiled
def _from_directions(direction: NDArray, sectors: int, labels: NDArray) -> None:
    for i in range(direction.size):
        degrees = np.float64(direction[i])
        known = (degrees >= 0) & (degrees <= 360)
        # Rounding 1/360 up keeps a direction that lies exactly on an edge in the clockwise sector.
        index = np.int32(((degrees if known else 0.0) * sectors + 180) * 0.0027777777777778)
        labels[i] = (index if index < sectors else np.int32(0)) if known else np.int32(NO_SECTOR)


def true_direction(u: NDArray, v: NDArray, rotation: NDArray | None) -> NDArray:
    """The direction of a grid's u and v, to which ``rotation`` adds the degrees that make it true."""
    direction = direction_of(u, v)
    return direction if rotation is None else (direction + rotation) % 360


def component_labels(u: NDArray, v: NDArray, rotation: NDArray | None, sectors: int) -> NDArray[np.int8]:
    """The sector of the `true_direction` of u and v (row, site), or -1, with ``rotation`` by site.

    No array of directions is made. A cheap polynomial places each wind, and only the few that it finds next to the
    edge of a sector get the exact arctangent, whose rounding decides on which side they fall.
    """
    turns = np.zeros(u.shape[1]) if rotation is None else rotation / 360
    turns = np.where(abs(turns) <= 2, turns, np.nan).astype(np.float32)  # more would lose the margin's digits
    unturned = np.zeros(len(u), np.float32)
    u, partner, transposed = in_memory_order(u, v)
    assert partner is not None
    labels = np.empty(u.shape, np.int8)
    _from_components(u, partner, *((turns, unturned) if transposed else (unturned, turns)), sectors, labels)
    close = np.unravel_index(np.flatnonzero(labels == NEAR_AN_EDGE), labels.shape)
    rotation = None if rotation is None else rotation[close[0 if transposed else 1]]
    labels[close] = sector_index(true_direction(u[close], partner[close], rotation), sectors)
    return labels.T if transposed else labels


@compiled
def _from_components(
    u: NDArray, v: NDArray, outer_turns: NDArray, inner_turns: NDArray, sectors: int, labels: NDArray
) -> None:
    """Angles are in whole turns, and in single precision throughout, so that many fit one vector instruction."""
    quarter, half, count = np.float32(0.25), np.float32(0.5), np.float32(sectors)
    for i in range(u.shape[0]):
        opposite = half + outer_turns[i]
        for j in range(u.shape[1]):
            east, north = abs(u[i, j]), abs(v[i, j])
            r = np.float32(min(east, north) / max(east, north))
            r2 = r * r
            angle = r * (ARCTAN[0] + r2 * (ARCTAN[1] + r2 * (ARCTAN[2] + r2 * (ARCTAN[3] + r2 * ARCTAN[4]))))
            angle = quarter - angle if east > north else angle
            angle = half - angle if v[i, j] < 0 else angle
            angle = (-angle if u[i, j] < 0 else angle) + opposite + inner_turns[j]
            angle -= np.floor(angle)
            place = angle * count + half
            sector = np.floor(place)
            # North counts as an edge, since rounding may carry a direction there out of the range 0° to 360°.
            clear = (abs(place - sector - half) < half - MARGIN * count) & (abs(angle - half) < half - MARGIN)
            sector = (sector if sector < count else np.float32(0)) if clear else np.float32(NEAR_AN_EDGE)
            labels[i, j] = np.int32(sector if east + north > 0 else np.float32(NO_SECTOR))
