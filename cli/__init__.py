"""The retrobench command."""

from retrobench.cli.entry import main

__all__ = ["main"]
