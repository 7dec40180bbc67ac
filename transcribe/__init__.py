"""Optimal control from one YAML file: transcribed, solved and verified, with no tuning.

The names in `__all__` are the public interface. They load on first use, so that the command starts fast.
"""

from importlib import import_module
from typing import Any

from transcribe.errors import InputError, SolveError
from transcribe.interrupts import interruptible
from transcribe.version import __version__

_HOMES = {
    "Problem": "problem.problem",
    "Solution": "solution.solution",
    "analyze": "epidemiology.analysis",
    "compare": "studies.comparison.compare",
    "derive": "derivation.derive",
    "fit": "fitting.fit",
    "icer": "studies.strategies.icer",
    "load": "problem.load",
    "marginal": "studies.sensitivity.marginal",
    "report": "output.report.page",
    "scan": "studies.scan",
    "pyomo_model": "export",
    "simulate": "solution.simulation.simulate",
    "solve": "methods",
    "strategies": "studies.strategies.strategies",
    "uncertainty": "studies.uncertainty.uncertainty",
}

__all__ = ["InputError", "SolveError", "__version__", *_HOMES]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'transcribe' has no attribute {name!r}")
    public = getattr(import_module(f"transcribe.{_HOMES[name]}"), name)
    if not isinstance(public, type):
        # CasADi can swallow Ctrl-C in any call, while it converts the arguments.
        public = interruptible()(public)
        public.__module__ = __name__  # where pickle must find this very function
    return globals().setdefault(name, public)


def __dir__() -> list[str]:
    """For completion in a notebook."""
    return sorted({*globals(), *__all__})
