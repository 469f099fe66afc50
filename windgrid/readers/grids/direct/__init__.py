"""Read the chunks of NetCDF and Zarr variables directly: outside the libraries' locks, and from any source."""
