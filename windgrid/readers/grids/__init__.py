"""NetCDF, Zarr and GRIB files as one lazy record."""
