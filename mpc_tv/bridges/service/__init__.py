"""Controlling a real plant as a long-running service, whichever protocol reaches it."""
