"""Distributions, estimators and intervals on plain arrays."""
