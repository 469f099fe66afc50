"""Zarr stores and NetCDF files on a web server, in Amazon S3 or in Google Cloud Storage."""
