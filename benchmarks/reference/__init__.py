"""Schedules that are found without mpc_tv's planner, integrators or rule automaton, to judge it by.

Of the product, these modules read only a scenario: its CasADi expressions, its signals, and its rules as
they were written.
"""
