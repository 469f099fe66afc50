"""GRIB files: an index of their messages, and the unpacking of their values."""
