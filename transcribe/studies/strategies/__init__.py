"""Combinations of controls, ranked by cost-effectiveness."""
