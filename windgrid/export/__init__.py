"""Fits and surfaces as files."""
