"""From a surface to isotachs, bands and zones."""
