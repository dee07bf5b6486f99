"""A compiled search that branches on integers and propagates through their products."""
