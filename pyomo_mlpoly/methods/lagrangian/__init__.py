"""Branch and bound on Lagrangian bounds from knapsack, cardinality, assignment and exclusion rows."""
