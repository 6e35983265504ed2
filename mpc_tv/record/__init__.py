"""The record of a run, and its files. The simulation makes it, and the report draws it."""

from mpc_tv.record.run import Run

__all__ = ["Run"]
