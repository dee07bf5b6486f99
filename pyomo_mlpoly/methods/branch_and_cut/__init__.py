"""Branch and cut on a backend, with every answer checked."""
