"""Neighbourhood search: all but a part of a good point is fixed, and the rest is solved exactly."""
