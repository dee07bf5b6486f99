"""The solver classes, the way from a model to a problem and back, and the results."""
