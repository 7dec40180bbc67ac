"""What delayed expressions were before the start, written as expressions of t and parameters."""

from bisect import bisect_right

from transcribe.expressions.tree import Call, Chain, Expression, Name, Number, rewrite
from transcribe.problem.problem import Problem
from transcribe.problem.series import Series

_TIME = Name("t")


def histories(problem: Problem) -> tuple[Expression, ...]:
    """One for each delay. A state without a history keeps its name, which stands for its initial value."""
    reach = max((lag for delay in problem.delays for lag in delay.total_lags), default=0.0)
    start = float(problem.time.start)
    known: dict[str, Expression | None] = {}

    def of_name(name: str) -> Expression | None:
        if name in problem.inputs:
            return _series(problem.inputs[name], start - reach, start)
        if name in problem.definitions:
            return rewrite(problem.definitions[name], past)
        owner = problem.states.get(name) or problem.controls.get(name)
        return rewrite(owner.history, past) if owner and owner.history else None

    def past(part: Expression) -> Expression | None:
        match part:
            case Name(name):
                return known[name] if name in known else known.setdefault(name, of_name(name))
            case Call("delay", (inner, lag)):
                earlier = Chain(_TIME, (("-", lag),))
                return rewrite(rewrite(inner, past), lambda p: earlier if p == _TIME else None)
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
