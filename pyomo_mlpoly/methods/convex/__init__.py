"""A tree on the bound of a convex quadratic program."""
