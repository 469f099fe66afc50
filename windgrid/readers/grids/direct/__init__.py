"""Read the chunks of NetCDF and Zarr variables directly: outside the libraries' locks, and from any source."""

# Wheels of netCDF4 and h5py that bundle the same release of HDF5 share one copy of it. If h5py is then loaded first,
# netCDF4 can open no file (netcdf4-python, issues 653 and 1343).
import netCDF4  # noqa: F401
