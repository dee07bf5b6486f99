"""Simulated annealing, which gives the exact methods their first points and local search its runs."""
