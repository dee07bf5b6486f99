"""Branch and cut on odd cycles, for sparse quadratic problems without rows."""
