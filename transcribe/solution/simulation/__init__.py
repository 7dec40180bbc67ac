"""The model under given controls, by an adaptive integrator."""
