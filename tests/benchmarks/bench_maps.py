"""The figures in docs/maps.md.

python tests/benchmarks/bench_maps.py [logue] [coverage] [peers] [size] [globe]

`peers` reads the real records in ../shared/data. Run `size` alone for its peak memory.
"""

import resource
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj
import shapely
import xarray as xr
from scipy import stats

import windgrid as wg
from windgrid.conventions.sphere import distances

TESTS = Path(__file__).parents[1]
DATA = TESTS.parents[1] / "shared" / "data"
Y50 = -np.log(-np.log(0.98))


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def logue():
    """Logue's Table IV, mapped and cross-validated."""
    table = pd.read_csv(TESTS / "published" / "logue_table4.csv", dtype={"station": str}, index_col="station")
    for rows in (table, table.drop("2222")):
        values = (
            rows.to_xarray().rename(estimated="return_level").assign(standard_error=0.39, return_period=50)
        )
        drawn = values.wind.to_map("Ireland", "EPSG:2157", 2000).wind.at(values.lon, values.lat).return_level
        check = values.wind.cross_validate()
        print(
            f"Logue, {len(rows)} stations: {rms(drawn.values - rows.drawn.values):.2f} m/s RMS from his map, "
            f"leave-one-out {rms(check.predicted - check.estimated):.2f}"
        )


def simulated_network(rng, count, length, nugget):
    """Simulated annual maxima that share storms, and the true 50-year level at 200 other places.

    The mode is a trend plus a Gaussian-shaped random field, which is not the model that kriging assumes.
    Years correlate 0.3 at any distance and up to 0.8 nearby. Records have 15 to 50 years.
    """
    lon, lat = rng.uniform(-10, -6, count + 200), rng.uniform(51.5, 55.3, count + 200)
    apart = distances(lon, lat)
    field = np.linalg.cholesky(np.exp(-((apart / length) ** 2) / 2) + 1e-8 * np.eye(len(lon)))
    mode = 22 - 0.6 * (lon + 8) + 0.4 * (lat - 53) + 1.2 * field @ rng.normal(size=len(lon))
    storms = 0.3 + 0.5 * np.exp(-apart[:count, :count] / 300) + 0.2 * np.eye(count)
    variate = stats.gumbel_r.ppf(stats.norm.cdf(rng.multivariate_normal(np.zeros(count), storms, 50)))
    maxima = (mode[:count] + nugget * rng.normal(size=count)) * (1 + 0.11 * variate)
    maxima[np.arange(50)[:, None] < rng.integers(0, 36, count)] = np.nan
    coords = {"year": 1970 + np.arange(50), "station": np.arange(count).astype(str)}
    coords |= {"lon": ("station", lon[:count]), "lat": ("station", lat[:count])}
    records = xr.Dataset({"speed": (("year", "station"), maxima, {"units": "m/s"})}, coords)
    return records, lon[count:], lat[count:], mode[count:] * (1 + 0.11 * Y50)


def coverage(networks=150):
    """How often the 95% band holds the truth."""
    box = shapely.box(-10, 51.5, -6, 55.3)
    for count, length, nugget in ((15, 150, 0.4), (30, 100, 0.4), (60, 60, 0.8)):
        rng, scores = np.random.default_rng(count), {}
        for _ in range(networks):
            records, lon, lat, truth = simulated_network(rng, count, length, nugget)
            fit = records.wind.extremes()
            fits = {"own slopes": fit, "pooled slope": records.wind.extremes(pool="slope")}
            fits["errors taken as given, independent"] = fit[
                ["return_level", "standard_error"]
            ].reset_coords()[["return_level", "standard_error", "lon", "lat"]]
            for name, each in fits.items():
                mapped = each.wind.to_map(box, resolution=10_000).wind.at(lon, lat).squeeze()
                error = mapped.return_level.values - truth
                inside = np.abs(error) < 1.96 * mapped.standard_error.values
                scores.setdefault(name, []).append([inside.mean(), error.mean(), np.mean(error**2)])
        for name, rows in scores.items():
            share, bias, square = np.mean(rows, axis=0)
            print(
                f"{count} stations, {name}: covers {share:.1%}, bias {bias:+.2f}, RMS {square**0.5:.2f} m/s"
            )


def real_networks():
    """Name, fit and CRS of each real network after clean(); the Irish one also corrected; and the studies'."""
    irish = wg.read_stations(DATA / "ireland" / "daily" / "*.csv").wind.clean()
    dutch = wg.read_stations(
        DATA / "netherlands" / "daily_max_2011_2025.csv.gz",
        columns={"station": "STN", "time": "YYYYMMDD", "gust": "FX_max", "speed": "FH_max"},
        units="0.1 m/s",
        stations=pd.read_csv(DATA / "netherlands" / "stations.csv").rename(columns={"STN": "station"}),
    ).wind.clean()
    networks = (
        ("Irish", irish, 2157),
        ("Irish standardised", irish.wind.standardise(), 2157),
        ("Dutch", dutch, 28992),
    )
    for name, records, crs in networks:
        for variable in ("gust", "speed"):
            for pool in (None, "slope"):
                fit = records.wind.extremes(variable=variable, pool=pool)
                yield f"{name} {variable}, pool={pool}", fit.isel(station=fit.status == 0), crs
    for study, records, crs in (
        ("ireland/present.toml", "ireland/daily", 2157),
        ("netherlands/study.toml", "netherlands", 28992),
    ):
        with tempfile.TemporaryDirectory() as out:
            arguments = ["run", TESTS.parent / "examples" / study, "--data", DATA / records, "--out", out]
            subprocess.run([sys.executable, "-m", "windgrid", *arguments], check=True, capture_output=True)
            fit = xr.load_dataset(f"{out}/fit.nc").sel(return_period=[50])
        yield study, fit.isel(station=fit.status == 0), crs


def peer_errors(x, y, values):
    """Leave-one-out errors of PyKrige and verde, each refitted in every fold."""
    import verde
    from pykrige.ok import OrdinaryKriging

    def krige(model):
        return lambda kept, i: OrdinaryKriging(x[kept], y[kept], values[kept], variogram_model=model).execute(
            "points", x[[i]], y[[i]]
        )[0][0]

    def spline(make):
        return lambda kept, i: make().fit((x[kept], y[kept]), values[kept]).predict((x[[i]], y[[i]]))[0]

    dampings = (1e-6, 1e-4, 1e-3, 1e-2, 1e-1, 1)
    peers = {
        "PyKrige linear": krige("linear"),
        "PyKrige spherical": krige("spherical"),
        "verde Spline": spline(verde.Spline),
        "verde SplineCV": spline(lambda: verde.SplineCV(dampings=dampings, scoring="neg_mean_squared_error")),
    }
    index = np.arange(len(values))
    return {name: rms([peer(index != i, i) - values[i] for i in index]) for name, peer in peers.items()}


def peers():
    """Leave-one-out errors on the real networks."""
    rows = {}
    for name, fit, crs in real_networks():
        check = fit.wind.cross_validate()
        row = {"stations": len(check), "kriging": rms(check.predicted - check.estimated), "z": check.z.std()}
        coast = fit.wind.cross_validate(covariates="coast")
        row["with coast"] = rms(coast.predicted - coast.estimated)
        x, y = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(
            fit.lon.values, fit.lat.values
        )
        rows[name] = row | peer_errors(x, y, check.estimated.to_numpy())
    print(pd.DataFrame(rows).T.round(2).to_string())


def timed(label, work):
    wall, cpu = time.perf_counter(), time.process_time()
    surface = work()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
    print(
        f"{label}: {int(surface.standard_error.count()):,} cells, {time.perf_counter() - wall:.1f} s "
        f"({time.process_time() - cpu:.1f} s CPU), process peak {peak:.2f} GB"
    )


def size():
    """2,000 simulated stations to a million cells."""
    rng = np.random.default_rng(0)
    x, y = rng.uniform(-1e6, 1e6, (2, 2000))
    lon, lat = pyproj.Transformer.from_crs(3035, 4326, always_xy=True).transform(x + 4.3e6, y + 3.2e6)
    level = 28 + 2 * np.sin(x / 1e5) * np.cos(y / 1.5e5) + rng.normal(0, 0.8, 2000)
    columns = {"return_level": level, "standard_error": rng.uniform(0.4, 0.9, 2000), "lon": lon, "lat": lat}
    values = xr.Dataset(
        {name: ("station", column) for name, column in columns.items()}, {"return_period": 50}
    )
    timed("2,000 stations", lambda: values.wind.to_map(crs=3035, resolution=2400))


def globe():
    """A simulated global 0.25° grid, smoothed over 100 km with a mask."""
    coords = {"latitude": np.linspace(90, -90, 721), "longitude": np.arange(1440) / 4}
    level = xr.DataArray(np.random.default_rng(0).normal(25, 1, (721, 1440)), coords)
    fit = xr.Dataset({"return_level": level, "standard_error": level / 20}, {"return_period": 50})
    land = np.sin(level.latitude / 9) * np.cos(level.longitude / 7) > 0.2
    timed("global 0.25° grid", lambda: fit.wind.to_map(smoothing_km=100, mask=land))


def main(names=()):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for part in (size, globe, logue, coverage, peers):
            if part.__name__ in names or (not names and (part is not peers or DATA.is_dir())):
                part()


if __name__ == "__main__":
    main(sys.argv[1:])
