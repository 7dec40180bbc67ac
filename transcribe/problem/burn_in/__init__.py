"""A start at the endemic equilibrium, or at the end of a run without control."""
