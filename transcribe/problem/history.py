"""What states, controls and inputs were before the start, written as expressions of t and parameters."""

from bisect import bisect_right

from transcribe.expressions.tree import Call, Chain, Expression, Name, Number, rewrite, substituted
from transcribe.problem.dependencies import names_used_by_all
from transcribe.problem.problem import Control, Problem, State
from transcribe.problem.series import Series

_TIME = Name("t")


def past_values(problem: Problem) -> dict[str, Expression]:
    """For each input and control that a delay reads, and each such state that has a history."""
    if not problem.delays:
        return {}
    reach = max(lag for delay in problem.delays for lag in delay.total_lags)
    start = float(problem.time.start)
    read = names_used_by_all(problem, (delay.expression for delay in problem.delays))
    found = {name: _series(s, start - reach, start) for name, s in problem.inputs.items() if name in read}
    owners: list[tuple[str, State | Control]] = [*problem.states.items(), *problem.controls.items()]
    return found | {name: owner.history for name, owner in owners if name in read and owner.history}


def histories(problem: Problem) -> tuple[Expression, ...]:
    """Each delayed expression before the start, where a state's name stands for its initial value."""
    known = past_values(problem)

    def past(part: Expression) -> Expression | None:
        match part:
            case Name(name):
                if name in problem.definitions and name not in known:
                    known[name] = rewrite(problem.definitions[name], past)
                return known.get(name)
            case Call("delay", (inner, lag)):
                return substituted(rewrite(inner, past), {"t": Chain(_TIME, (("-", lag),))})
        return None

    return tuple(rewrite(delay.expression, past) for delay in problem.delays)


def _series(series: Series, first: float, last: float) -> Expression:
    """The data between two times. Before its own first time, a series holds its first value."""
    times, rows = series.times.tolist(), series.coefficients.tolist()
    since = [Chain(_TIME, (("-", Number(time)),)) for time in times[: bisect_right(times, last) + 1]]
    begun: list[Expression] = [*(Call("step", (elapsed,)) for elapsed in since), Number(0.0)]
    terms = []
    for k in range(max(bisect_right(times, first) - 1, 0), bisect_right(times, last)):
        value: Expression = Number(rows[k][-1])
        for coefficient in rows[k][-2::-1]:
            value = Chain(Chain(value, (("*", since[k]),)), (("+", Number(coefficient)),))
        terms.append(("+", Chain(value, (("*", Chain(begun[k], (("-", begun[k + 1]),))),))))
    held = Chain(Number(rows[0][0]), (("*", Chain(Number(1.0), (("-", begun[0]),))),))
    return Chain(held, tuple(terms)) if terms else held
