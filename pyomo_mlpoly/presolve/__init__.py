"""Exact reductions of a problem, one to a file, each with its way back."""
