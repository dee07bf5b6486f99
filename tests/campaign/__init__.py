"""Random small models, solved through every entrance and judged by an exact oracle."""
