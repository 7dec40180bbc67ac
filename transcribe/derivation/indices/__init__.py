"""Derivations that keep their indices and delays: one equation stands for every group."""
