"""Importing what the extra `pyomo` installs."""

from importlib import import_module
from typing import Any

from transcribe.errors import InputError

_INSTALL = 'Install the extra: pip install ".[pyomo]" in a checkout of transcribe.'
_REMEDIES = {
    "pyomo": _INSTALL,
    "cyipopt": f"{_INSTALL} That brings cyipopt only where it has a wheel: Python 3.11 to 3.13 on "
    "x64 Windows, Linux and Apple silicon. Elsewhere use --solver ipopt, which needs nothing more, or run: "
    "conda install -c conda-forge cyipopt",
}


def import_extra(module: str) -> Any:
    """The module, or an InputError with the line that installs it."""
    package = module.partition(".")[0]
    try:
        return import_module(module)
    except ImportError as error:
        is_absent = isinstance(error, ModuleNotFoundError) and (error.name or "").partition(".")[0] == package
        cause = f"{package} is not installed" if is_absent else f"{package} cannot be loaded ({error})"
        raise InputError(cause, _REMEDIES[package]) from error
