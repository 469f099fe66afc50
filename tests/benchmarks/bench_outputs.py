"""How fast grids open and how faithful exports are: python tests/benchmarks/bench_outputs.py"""

import tempfile
import time
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import rasterio
import shapely
import xarray as xr

import windgrid as wg
from windgrid.maps.surface import surface_boundary


def cpu_seconds(work):
    start = time.process_time()
    work()
    return time.process_time() - start


def opening(folder):
    """Thirty years of simulated hourly u and v, a file a month."""
    random = np.random.default_rng(0)
    for month in pd.period_range("1991-01", "2020-12", freq="M"):
        hours = pd.date_range(month.start_time, month.end_time, freq="h")
        coords = {"valid_time": hours, "latitude": 55 - np.arange(6.0), "longitude": np.arange(8.0)}
        winds = random.normal(0, 5, (2, len(hours), 6, 8)).astype("float32")
        variables = {
            name: (list(coords), winds[i], {"units": "m/s"}) for i, name in enumerate(["u10", "v10"])
        }
        xr.Dataset(variables, coords).to_netcdf(folder / f"{month}.nc")
    wg.open_grid(folder / "1991-01.nc")
    ours = cpu_seconds(lambda: wg.open_grid(folder))
    theirs = cpu_seconds(lambda: xr.open_mfdataset(f"{folder}/*.nc"))
    print(f"360 monthly files: open_grid {ours:.1f} s, xr.open_mfdataset {theirs:.1f} s of CPU time")


def exporting(folder):
    """Logue's station values mapped at 2 km, written, and read back by rasterio and geopandas."""
    table = pd.read_csv(Path(__file__).parents[1] / "published" / "logue_table4.csv", dtype={"station": str})
    values = table.set_index("station").to_xarray().set_coords(["name", "lon", "lat"])
    values = values.assign(return_level=values.estimated, standard_error=0.39).assign_coords(return_period=50)
    surface = values.wind.to_map(["Ireland", "Northern Ireland"], "EPSG:2157", 2000)
    cells = surface.return_level[0].to_series().dropna().reset_index()
    with rasterio.open(surface.wind.export(folder / "map.tif")) as image:
        read = image.read(1)[rasterio.transform.rowcol(image.transform, cells.x, cells.y)]
    print(f".tif: {len(cells):,} cells differ by at most {np.abs(read - cells.return_level).max():.0e} m/s")
    boundary, to_degrees = surface_boundary(surface), pyproj.Transformer.from_crs(2157, 4326, always_xy=True)
    for suffix in (".gpkg", ".shp", ".geojson"):
        layers = {}
        for name in ("isotachs", "bands"):
            one = {} if suffix == ".gpkg" else {"layer": name}
            layers[name] = gpd.read_file(surface.wind.export(folder / f"{name}{suffix}", **one), layer=name)
        lines, bands = (layer.to_crs(2157) for layer in layers.values())
        points, row = shapely.get_coordinates(lines.geometry, return_index=True)
        drawn = surface.wind.at(*to_degrees.transform(*points.T)).return_level.squeeze()
        off = np.nanmax(np.abs(drawn - lines.level.to_numpy()[row]))
        gap = bands.union_all().symmetric_difference(boundary).area / boundary.area
        overlap = abs(bands.area.sum() - bands.union_all().area) / boundary.area
        valid = layers["bands"].is_valid.all()
        print(
            f"{suffix}: isotachs off by {off:.0e} m/s; bands valid {valid}, gap {gap:.0e}, overlap {overlap:.0e}"
        )


def main():
    for work in (opening, exporting):
        with tempfile.TemporaryDirectory() as folder:
            work(Path(folder))


if __name__ == "__main__":
    main()
