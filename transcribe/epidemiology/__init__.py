"""A model's own analysis: R0, equilibria, sensitivity, bifurcation and well-posedness."""
