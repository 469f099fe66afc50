"""Cloud-Optimised GeoTIFF."""

from pathlib import Path

import numpy as np
import rasterio.shutil
import xarray as xr
from rasterio.io import MemoryFile

from windgrid.conventions.errors import ExportError
from windgrid.conventions.sphere import find_lon_lat
from windgrid.export.layers import SUFFIXES, description, flatten, site_dims
from windgrid.maps.geography.frame import cell_transform
from windgrid.maps.results import is_surface
from windgrid.maps.surface import surface_crs, wraps


def write_geotiff(ds: xr.Dataset, path: Path) -> None:
    """A north-up float32 band for each variable, period and sector. A gridded fit is mapped first."""
    surface = (ds if is_surface(ds) else _grid_surface(ds)).sortby("x").sortby("y", ascending=False)
    crs = surface_crs(surface)
    if wraps(surface) and 180 - surface["x"][-1] > 0.51 * 360 / surface.sizes["x"]:
        # A column centred on the antimeridian is needed at both edges, or half of it would be a gap.
        x = surface["x"].values
        surface = surface.isel(x=[*range(x.size), 0]).assign_coords(x=[*x, x[0] + 360])
    if extra := [dim for dim in surface.dims if dim not in ("x", "y", *SUFFIXES)]:
        raise ExportError(f"The surface also runs along {extra[0]!r}. Choose one with .sel(), or use .nc.")
    bands = [(name, layer) for name, layer in flatten(surface, "xy") if layer.ndim == 2]
    profile = {
        "width": surface.sizes["x"],
        "height": surface.sizes["y"],
        "count": len(bands),
        "dtype": "float32",
        "nodata": np.nan,
        "crs": crs.to_wkt(),
        "transform": cell_transform(surface["x"].values, surface["y"].values),
    }
    # GDAL only logs a write that fails as the file closes, so the image is made in memory and Python saves it.
    with MemoryFile() as plain, MemoryFile() as optimised:
        with plain.open(driver="GTiff", interleave="band", bigtiff="if_safer", **profile) as image:
            image.update_tags(**description(surface))
            for index, (name, layer) in enumerate(bands, 1):
                image.write(layer.transpose("y", "x").values.astype("float32"), index)
                image.set_band_description(index, name)
                image.set_band_unit(index, layer.attrs.get("units", ""))
                labels = {dim: layer[dim].item() for dim in SUFFIXES if dim in layer.coords}
                long_name = layer.attrs.get("long_name", "")
                image.update_tags(index, variable=layer.name, long_name=long_name, **labels)
        options = {"compress": "deflate", "predictor": "yes", "resampling": "average", "bigtiff": "if_safer"}
        rasterio.shutil.copy(plain.name, optimised.name, driver="COG", **options)
        path.write_bytes(optimised.getbuffer())
    with rasterio.open(path) as written:
        if written.crs is None:
            raise ExportError(
                f"GeoTIFF cannot hold the CRS {crs.name!r}. Map with another crs=, or use .nc.", asks="crs"
            )


def _grid_surface(fit: xr.Dataset) -> xr.Dataset:
    from windgrid.maps.interpolation.grid_map import grid_map
    from windgrid.maps.interpolation.input_levels import prepare

    if len(site_dims(fit)) < 2 or len({dim for place in find_lon_lat(fit) for dim in place.dims}) < 2:
        raise ExportError(
            "A GeoTIFF holds a surface, and this fit is for separate sites. Call .wind.to_map() first, or "
            "write the sites to .gpkg or .csv."
        )
    surface = grid_map(prepare(fit)[0], None, None, None, smoothing_km=None, mask=None)
    return surface.assign_attrs(fit.attrs | {"windgrid_kind": "surface"})
