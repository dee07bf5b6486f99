"""Local search that weighs the rows that stay violated, for any variables and any degree."""
