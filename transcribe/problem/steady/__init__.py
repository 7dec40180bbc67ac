"""The numerics of steady states, which the analysis of a model and its burn-in share."""
