"""From a fit to a surface: kriging between stations, and regridding."""
