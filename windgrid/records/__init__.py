"""Checks and corrections of records."""
