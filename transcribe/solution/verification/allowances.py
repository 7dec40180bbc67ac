"""How large an error each check allows."""

import numpy as np

from transcribe.solution.records import Check

# In multiples of the tolerance. The objective's error is at most the sum of the last two: that of the
# integration, and that of the decisions. A path constraint that holds a control is "mixed", and can be no
# more accurate than the control.
LIMITS = {"states": 100.0, "constraints": 10.0, "mixed": 100.0, "objective": 0.5, "optimality": 0.5}
# In multiples of the tolerance's root: the objective is flat at its optimum, so these have half its digits.
_HALF_DIGITS = {"costates": 10.0, "prices": 10.0}
OF_OPTIMALITY = ("costates", "optimality", "prices")  # the other checks are of the re-simulation


def allowance(name: str, tol: float) -> float:
    return LIMITS[name] * tol if name in LIMITS else _HALF_DIGITS[name] * tol**0.5


def check(name: str, error: float, tol: float, description: str) -> Check:
    """An error that is not a number fails."""
    return Check(
        name, float(np.nan_to_num(error, nan=np.inf, posinf=np.inf)), allowance(name, tol), description
    )
