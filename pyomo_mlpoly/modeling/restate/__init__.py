"""Restates logic, ordered sets and domains with gaps as constraints, beside the user's model."""
