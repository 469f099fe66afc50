"""The command line: its commands, what it prints, the cluster that it computes on, and the demo."""

from windgrid.cli.arguments import app, main

__all__ = ["app", "main"]
