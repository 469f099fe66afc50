"""Direction factors in the four ERA5 cells at Horns Rev, from hourly u and v.

python directions_horns_rev.py FOLDER [--out FOLDER]
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt

import windgrid as wg

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("data", type=Path, help="the folder of ERA5's NetCDF files")
parser.add_argument("--out", type=Path, default=Path("directions-output"), help="the folder for the roses")
folders = parser.parse_args()

records = wg.open_grid(folders.data)
records.attrs["credit"] = "Contains modified Copernicus Climate Change Service information (ERA5)."

# Twelve years give too few annual maxima for twelve sectors, so fit storms. Nothing is read until compute().
fit = records.wind.extremes(50, method="ximis", sectors=12, smooth_sectors=True).compute()

cells = fit.wind.direction_factors("cook").sel(return_period=50).stack(cell=["latitude", "longitude"])
print("50-year speed at 10 m, m/s. A reanalysis underestimates peaks, so trust the factors more.")
print(cells["return_level"].to_pandas().round(1).to_string(), end="\n\n")
print("Direction factors: cook")
print(cells["direction_factor"].to_pandas().round(2), end="\n\n")
print(fit.attrs["credit"])

folders.out.mkdir(parents=True, exist_ok=True)
first = {"latitude": 0, "longitude": 0}
records.isel(first).wind.plot("rose").figure.savefig(folders.out / "horns-rev-wind.png")
fit.isel(first).wind.plot("design_rose").figure.savefig(folders.out / "horns-rev-design.png")
roses = fit.wind.direction_factors("cook").wind.plot("rose_map", variable="direction_factor")
roses.figure.savefig(folders.out / "horns-rev-factors.png")
plt.close("all")
print(f"\nThe roses are in {folders.out}.")
