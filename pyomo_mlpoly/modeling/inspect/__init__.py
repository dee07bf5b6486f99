"""Reports, bounds and hypergraphs of a model, which is left as it was."""
