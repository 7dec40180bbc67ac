"""Collocation in Pyomo.DAE: a second transcription of the same Problem."""

from transcribe.direct.collocation.pyomo.backend import solve_collocation

__all__ = ["solve_collocation"]
