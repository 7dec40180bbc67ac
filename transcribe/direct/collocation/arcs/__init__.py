"""Controls that enter linearly: finding their arcs, and placing the junctions."""
