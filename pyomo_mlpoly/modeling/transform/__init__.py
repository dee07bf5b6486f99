"""Lifting products, writing their rows into a model, and taking them out again."""
