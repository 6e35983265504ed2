"""Expressions, look-up tables, signals and the switched plant."""
