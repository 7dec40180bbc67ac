"""Collocation: states and controls are both variables, on a mesh that adapts."""
