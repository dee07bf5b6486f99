"""Trees on the products of rows and variables, whose bounds need no simplex."""
