"""Branch and bound on low-rank semidefinite bounds, for quadratic objectives under linear rows."""
