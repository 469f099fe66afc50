"""Outlines, boundaries, projections and the cells of a map."""
