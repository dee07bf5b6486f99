"""From Pyomo expressions to polynomials."""
