"""How an answer was found, and what its checks do and do not show."""

from transcribe.solution.solution import Solution

_TRANSCRIPTIONS = {"collocation": "by collocation", "controls-only": "on the controls only"}


def is_local_optimum(solution: Solution) -> bool:
    """Only a check can show it, and a problem with no decisions has none."""
    return any(check.name == "optimality" and check.passed for check in solution.checks)


def method_in_words(solution: Solution) -> str:
    """Such as "direct method, by collocation"."""
    how = _TRANSCRIPTIONS.get(solution.transcription)
    return f"{solution.method} method" + f", {how}" * bool(how)


def search_in_words(solution: Solution) -> str:
    """How hard other optima were looked for."""
    if solution.starts <= 1:
        return "One start was tried, so no other optimum was looked for."
    count = len(solution.local_optima)
    found = (
        f"this is the best of the {count} optima that they found"
        if count > 1
        else "none led to a better plan"
    )
    return f"{solution.starts} starts were tried, and {found}."
