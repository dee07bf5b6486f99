"""Exact minimisation, one variable at a time."""
