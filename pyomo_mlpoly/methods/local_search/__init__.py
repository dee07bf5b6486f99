"""The parts of the local search: its view of a problem, its two walks, and the finishing of a point."""
