"""Equilibria, their stability, and the bifurcation at R0 = 1."""
