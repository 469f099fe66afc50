"""Direction factors at Dublin, Shannon and Belmullet, from Met Éireann's hourly records.

python directions_ireland.py FOLDER [--out FOLDER]
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt

import windgrid as wg

STATIONS = {"532": "Dublin", "518": "Shannon", "2375": "Belmullet"}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("data", type=Path, help="the folder of hly532, hly518 and hly2375")
parser.add_argument("--out", type=Path, default=Path("directions-output"), help="the folder for the roses")
folders = parser.parse_args()

records = wg.read_stations([folders.data / f"hly{station}.*" for station in STATIONS]).wind.clean()

# Each storm counts in every sector that it blew from, so its strongest direction masks no other.
fit = records.sel(station=list(STATIONS)).wind.extremes(50, method="ximis", sectors=12, smooth_sectors=True)

print("50-year mean speed as measured, m/s. The factors include each site's own shelter.")
print(fit["return_level"].to_pandas().rename(columns=STATIONS).round(1), end="\n\n")
for method in ("cook", "british", "vega"):
    factors = fit.wind.direction_factors(method)["direction_factor"].sel(return_period=50)
    print(f"Direction factors: {method}")
    print(factors.transpose("sector", "station").to_pandas().rename(columns=STATIONS).round(2), end="\n\n")
print(fit.attrs["credit"])

folders.out.mkdir(parents=True, exist_ok=True)
for station, name in STATIONS.items():
    records.wind.plot("rose", station=station).figure.savefig(folders.out / f"{name.lower()}-wind.png")
    fit.wind.plot("design_rose", station=station).figure.savefig(folders.out / f"{name.lower()}-design.png")
roses = fit.wind.direction_factors("cook").wind.plot("rose_map", variable="direction_factor")
roses.figure.savefig(folders.out / "ireland-factors.png")
plt.close("all")
print(f"\nThe roses are in {folders.out}.")
