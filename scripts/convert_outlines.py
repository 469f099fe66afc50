"""Make windgrid/maps/geography/outlines.npz from the npm package world-atlas 2.0.2 (Natural Earth 4.1.0, 1:10m).

    npm pack world-atlas@2.0.2 && tar xzf world-atlas-2.0.2.tgz
    python scripts/convert_outlines.py package/countries-10m.json

The source is TopoJSON on a sphere, with whole-number coordinates. The result keeps those numbers, but its
polygons are valid in the plane: they are cut at the antimeridian, and Antarctica is closed at the pole.
"""

import json
import sys
from pathlib import Path

import numpy as np
import shapely
from shapely.affinity import translate

TARGET = Path(__file__).parents[1] / "windgrid" / "maps" / "geography" / "outlines.npz"


def ring_area(points: np.ndarray, turn: int, pole: int) -> shapely.Geometry:
    """What a ring encloses, within one ``turn`` of longitude."""
    x = np.unwrap(points[:, 0], period=turn)
    ring = np.column_stack([x, points[:, 1]])
    if x[0] != x[-1]:  # The ring goes round the South Pole.
        ring = np.vstack([ring, [x[-1], pole], [x[0], pole]])
    if len(ring) < 4:
        return shapely.Polygon()
    area = shapely.make_valid(shapely.Polygon(ring), method="structure", keep_collapsed=False)
    world = shapely.box(0, pole, turn, 10 * turn)
    return shapely.union_all([translate(area, shift) & world for shift in (-turn, 0, turn)])


def country(geometry: dict, arcs: list[np.ndarray], turn: int, pole: int) -> shapely.MultiPolygon:
    """One TopoJSON geometry as valid polygons with whole-number corners."""
    parts = []
    for rings in geometry["arcs"] if geometry["type"] == "MultiPolygon" else [geometry["arcs"]]:
        joined = [np.vstack([arcs[i] if i >= 0 else arcs[~i][::-1] for i in ring]) for ring in rings]
        areas = sorted((ring_area(ring, turn, pole) for ring in joined), key=lambda area: -area.area)
        parts.append(areas[0] - shapely.union_all(areas[1:]))
    pieces = shapely.get_parts(shapely.get_parts(parts))
    whole = shapely.union_all(pieces[shapely.area(pieces) > 0], grid_size=1)
    return shapely.MultiPolygon([part for part in shapely.get_parts(whole) if part.area > 0])


def main(source: str) -> None:
    """Convert the file at ``source``."""
    topology = json.loads(Path(source).read_text(encoding="utf-8"))
    scale, origin = topology["transform"]["scale"], topology["transform"]["translate"]
    turn, pole = round(360 / scale[0]), int((-90 - origin[1]) / scale[1])
    arcs = [np.cumsum(arc, axis=0) for arc in topology["arcs"]]
    shapes = {
        geometry["properties"]["name"]: country(geometry, arcs, turn, pole)
        for geometry in topology["objects"]["countries"]["geometries"]
    }
    names = sorted(name for name, shape in shapes.items() if not shape.is_empty)
    _, points, (rings, polygons, countries) = shapely.to_ragged_array([shapes[name] for name in names])
    np.savez_compressed(
        TARGET,
        names=names,
        steps=np.diff(points, axis=0, prepend=0).astype("int32").T.copy(),  # Small steps compress well.
        scale=scale,
        origin=origin,
        rings=rings,
        polygons=polygons,
        countries=countries,
    )
    print(f"{len(names)} outlines, {TARGET.stat().st_size / 1e6:.2f} MB")
    print("Too small to have an area:", ", ".join(sorted(set(shapes) - set(names))))


if __name__ == "__main__":
    main(sys.argv[1])
