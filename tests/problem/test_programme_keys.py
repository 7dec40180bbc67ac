import math

import numpy as np
import pytest

import transcribe
from transcribe.errors import InputError
from transcribe.expressions.intervals import INTERVAL_FUNCTIONS, Interval
from transcribe.expressions.parser import parse
from transcribe.expressions.tree import evaluate
from transcribe.problem.load import load
from transcribe.problem.problem import Range


def value_at(series, time):
    row = series.piece(time)
    return np.polynomial.polynomial.polyval(time - series.times[row], series.coefficients[row])


@pytest.mark.parametrize(
    ("expression", "jumps"),
    [
        ("step(t - 3)*step(7 - t)", [3, 7]),
        ("step(t) + step(10 - t) + step(t - 20) + step(k)", []),
        ("step(t - 0.3) + step(t - 0.1*3) + step(10*t - 3)", [0.3]),
        ("step(late)", [4]),
        ("step(sin(2*pi*t/4))", [2, 4, 6, 8]),
        ("step(cos(t) - 0.5)", [math.pi / 3, 5 * math.pi / 3, 7 * math.pi / 3]),
        ("step(1e-7 - abs(t - pi))", [math.pi - 1e-7, math.pi + 1e-7]),
        ("step(exp(-1e10*(t - pi)^2) - exp(-1))", [math.pi - 1e-5, math.pi + 1e-5]),
        ("step(t*t - 7*t + 12)", [3, 4]),
        ("step(log(t))", [1]),
        ("step(1/(t - 3))", [3]),
        ("step(t - 2 - 5*step(t - 4))", [2, 4, 7]),
        ("step(t - t)", []),
    ],
)
def test_jumps_of_steps_are_breakpoints(extend, expression, jumps):
    problem = extend(f"definitions:\n  late: t - 2*k\n  a: {expression}")
    assert problem.breakpoints == pytest.approx(jumps, rel=1e-14, abs=0)


@pytest.mark.parametrize(
    "text",
    [
        *(
            f"{name}(t)"
            for name in ("sin", "cos", "tan", "atan", "cosh", "sinh", "tanh", "abs", "step", "exp")
        ),
        *("t^2", "t^3", "t^-2", "t^-1", "2^t", "1/t", "-t*(t - 1)", "atan2(t, t - 1)", "atan2(t - 1, t)"),
        *("acos(t/20)", "asin(t/20)", "sqrt(t + 20)", "log10(t + 20)", "min(t, 1, -t)", "max(t, -t)"),
    ],
)
def test_intervals_enclose_the_values(text):
    random = np.random.default_rng(0)
    low = random.uniform(-8, 8, 100)
    high = low + random.uniform(0, 4, 100)
    with np.errstate(all="ignore"):
        bounds = evaluate(parse(text), {"t": Interval(low, high)}, INTERVAL_FUNCTIONS)
    assert np.isfinite(bounds.low).any()
    for share in np.linspace(0, 1, 9):
        values = np.array([evaluate(parse(text), {"t": t}) for t in low + share * (high - low)])
        slack = 1e-12 * (1 + abs(values))
        assert not np.any((values < bounds.low - slack) | (values > bounds.high + slack))


def test_a_change_moves_the_breakpoints(extend):
    assert extend("definitions: {a: step(t - k)}").with_changes({"k": 3}).breakpoints == (3,)


def test_windows(extend):
    problem = extend("""\
        controls: {u: {every: 5}}
        constraints:
          whole: {integral: u, max: 1}
          yearly: {integral: u, every: 4, max: 1}
          grant: {integral: u, from: 1, to: k, max: 1}
          later: {integral: u, from: 7, every: 2, max: 1}
          target: {point: x, at: 6, max: 1}
          last: {final: x, equals: 1}
    """)
    assert {name: constraint.windows for name, constraint in problem.constraints.items()} == {
        "whole": ((0, math.inf),),
        "yearly": ((0, 4), (4, 8), (8, 10)),
        "grant": ((1, 2),),
        "later": ((7, 9), (9, 10)),
        "target": ((6, 6),),
        "last": ((math.inf, math.inf),),
    }
    assert problem.breakpoints == (1, 2, 4, 5, 6, 7, 8, 9)


def test_rounding_makes_no_sliver_of_a_period(extend):
    problem = extend("""\
        time: {end: 1095}
        controls: {u: {every: 365/12}}
        constraints: {c: {integral: u, every: 365/3, max: 1}}
    """)
    windows = problem.constraints["c"].windows
    assert (len(problem.breakpoints), len(windows)) == (35, 9)
    assert {start for start, _ in windows[1:]} <= set(problem.breakpoints)


@pytest.mark.parametrize(
    ("end", "bounds", "guess"),
    [
        ("{min: 2, max: 8}", (2, 8), 5),
        ("{min: 2}", (2, math.inf), 4),
        ("{min: 0, guess: 3}", (0, math.inf), 3),
        ("{max: 8, guess: 30}", (0, 8), 8),
        ("free", (0, math.inf), 1),
    ],
)
def test_free_end(extend, end, bounds, guess):
    time = extend(f"time: {{end: {end}}}").time
    assert (time.end, time.end_guess) == (Range(*bounds), guess)


def test_optimised_constants(extend):
    problem = extend("""\
        parameters: {c: {optimize: {min: 0, max: k}}, d: 3*c, beta: {optimize: {min: 1}}}
        states: {x: {initial: d, max: 2}}
        constraints: {peak: {path: x, max: c}}
    """)
    assert problem.constants == ("beta", "c")
    assert [problem.parameters[name].value for name in ("c", "d", "beta")] == [1, 3, 1]
    assert problem.states["x"].initial.min.expression == parse("d")
    assert problem.constraints["peak"].bounds.max.expression == parse("c")


def test_distributions_default_to_the_value(extend):
    problem = extend("""\
        parameters:
          k: {distribution: {lognormal: {sd: 0.1*k}}}
          beta: {distribution: {triangular: {min: 0, max: 1}}}
    """)
    assert problem.parameters["k"].distribution.arguments == {"mean": 2, "sd": 0.2}
    assert problem.parameters["beta"].distribution.arguments == {"min": 0, "max": 1, "mode": 0.5}


@pytest.mark.parametrize(
    ("distribution", "value", "message"),
    [
        ("{triangular: {min: 1, max: 3}}", 4, "the mode is the value of k"),
        ("{beta: {sd: 0.1}}", 2, "between 0 and 1"),
        ("{gamma: {sd: 0.1}}", 0, "mean must be above 0"),
        ("{uniform: {min: 0.8*k, max: 1.2*k}}", 0, "min must be below max"),
    ],
)
def test_a_value_outside_its_distribution_stops_only_sampling(extend, distribution, value, message):
    problem = extend(f"parameters: {{k: {{distribution: {distribution}}}}}", {"k": value})
    assert transcribe.solve(problem).status == "optimal"
    with pytest.raises(InputError, match=rf"p\.yaml, line 2: parameters\.k\.distribution.*{message}"):
        transcribe.uncertainty(problem, samples=2)


@pytest.mark.parametrize(("interpolate", "expected"), [("step", 8), ("linear", 47), ("cubic", 27)])
def test_interpolation_of_a_cube(extend, interpolate, expected):
    series = f"{{times: [0, k, 5, 10], values: [0, 8, 125, 1000], interpolate: {interpolate}}}"
    problem = extend(f"inputs: {{r: {series}}}")
    assert value_at(problem.inputs["r"], 3) == pytest.approx(expected, rel=1e-13)
    assert value_at(problem.inputs["r"], 10) == 1000
    assert problem.breakpoints == (2, 5)


def test_the_last_step_holds(extend):
    assert (
        value_at(extend("inputs: {r: {times: [0, 4], values: [1, 2], interpolate: step}}").inputs["r"], 9)
        == 2
    )


def test_a_table_is_read_once_and_then_inlined(extend, write):
    table = write("Rainfall\nDate;mm;site\n22.01.2024;2,5;a\n08.01.2024;1;a\n", "rain.csv")
    problem = extend("""\
        time: {start: 1, end: 3, unit: weeks}
        inputs: {rain: {file: rain.csv, time: date, column: MM, origin: 2024-01-01, label: Rain}}
    """)
    table.unlink()
    changed = problem.with_changes({"k": 1, "inputs.rain.interpolate": "step"})
    inlined = {"times": [1, 3], "values": [1, 2.5], "interpolate": "step", "label": "Rain"}
    assert changed.to_dict()["inputs"] == {"rain": inlined}
    assert load(changed.to_dict()).inputs["rain"].coefficients.tolist() == [[1], [2.5]]
    with pytest.raises(InputError, match="does not cover"):
        problem.with_changes({"time.end": 4})


def test_a_fault_in_a_table_gives_its_line(extend, write):
    write("day,mm\n0,1\n\n10,2\n5,3\n", "rain.csv")
    with pytest.raises(InputError, match=r"rain\.csv, line 5.*5 follows 10"):
        extend("inputs: {rain: {file: rain.csv}}")
    with pytest.raises(InputError, match=r"p\.yaml, line 2.*no column 'cm'"):
        extend("inputs: {rain: {file: rain.csv, column: cm}}")
