"""Checking formulas that were derived by hand."""
