"""The study file, its runner and its report."""
