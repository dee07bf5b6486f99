"""The ways to solve a problem, all behind one protocol."""
