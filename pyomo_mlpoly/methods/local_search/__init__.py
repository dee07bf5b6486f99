"""Good points without proof, by simulated annealing."""
