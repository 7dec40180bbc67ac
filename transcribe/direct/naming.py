"""Names for what the solver adds to a problem."""

from transcribe.problem.problem import Problem


def unused_name(problem: Problem, name: str) -> str:
    """The name, with underscores in front until none of the user's begins with it."""
    sections = (problem.parameters, problem.states, problem.controls, problem.definitions, problem.inputs)
    taken = [used for section in (*sections, problem.constraints) for used in section]
    while any(used.startswith(name) for used in taken):
        name = f"_{name}"
    return name
