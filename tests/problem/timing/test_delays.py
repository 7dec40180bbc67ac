import numpy as np
import pytest

from transcribe import InputError
from transcribe.expressions.printer import to_text
from transcribe.expressions.tree import evaluate
from transcribe.problem.history import histories
from transcribe.problem.load import load
from transcribe.problem.model import call_flat, compile_model, parameter_vector, pieces

DATE = "parameters: {day: {value: 4, optimize: {min: 1, max: 8}}}\n"


def past(problem, time, side=None):
    """Each delayed expression at a time before the start."""
    model = compile_model(problem)
    initial = [state.initial.min for state in problem.states.values()]
    piece = pieces(problem, time if side is None else side)
    controls = np.full(len(problem.controls), np.nan)
    arguments = (time, initial, controls, parameter_vector(problem), piece)
    return call_flat(model.function(model.histories), *arguments)[0].tolist()


def test_delays_are_distinct_and_inner_ones_come_first(extend):
    problem = extend("""
        definitions:
          a: delay(x, 1)
        dynamics:
          x: delay(a*u, k) + delay(x, 1)
    """)
    assert [(to_text(d.expression), d.total_lags) for d in problem.delays] == [("x", (1,)), ("a*u", (2, 3))]
    model, piece = compile_model(problem), pieces(problem, 0)[0]
    assert np.isnan(piece[-2:]).all()
    piece[-2:] = 5, 7
    rates, sources = call_flat(model.function(model.rates, model.sources), 0, 2, 3, [2, 0.5], piece)
    assert (rates.tolist(), sources.tolist()) == ([12], [2, 15])
    assert compile_model(problem.with_changes({"k": 3})) is model


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, [1, 0]),
        ({"states.x.history": "k*t", "controls.u.history": "t^2"}, [-6, 9]),
        ({"controls.u.min": "beta"}, [1, 0.5]),
        ({"controls.u.fixed": 0.3}, [1, 0.3]),
        ({"controls.u": {"min": -2, "max": -1}}, [1, -1]),
    ],
)
def test_histories(extend, changes, expected):
    assert past(extend("dynamics: {x: 'delay(x, 4) + delay(u, 4)'}", changes), -3) == expected


def test_a_delay_within_a_delay_reads_further_back(extend):
    problem = extend("states: {x: {history: t}}\ndynamics: {x: 'delay(t*delay(x + step(t + 2.5), 1), 2)'}")
    assert past(problem, -1)[1] == -1 * (-2 + 1)
    assert past(problem, -2)[1] == -2 * -3
    assert [past(problem, -1.5, side)[1] for side in (-1.6, -1.4)] == [-1.5 * -2.5, -1.5 * -1.5]
    assert evaluate(histories(problem)[1], {"t": -2}) == -2 * -3
    assert 0.5 in problem.breakpoints


@pytest.mark.parametrize(("how", "expected"), [("linear", [10, 15, 30]), ("step", [10, 10, 20])])
def test_an_input_gives_its_earlier_data_and_before_those_its_first_value(extend, how, expected):
    problem = extend(f"""
        inputs: {{rain: {{times: [-4, -2, 0, 10], values: [10, 20, 40, 0], interpolate: {how}}}}}
        dynamics: {{x: 'delay(rain, k)'}}
    """).with_changes({"k": 5})
    assert [past(problem, time)[0] for time in (-4.5, -3, -1)] == expected
    assert {1, 3, 5} <= set(problem.breakpoints)
    assert past(problem.with_changes({"inputs.rain.values": [1, 2, 4, 0]}), -4.5) == [1]


def test_corners_are_carried_forward(extend):
    problem = extend("dynamics: {x: 'delay(x, 2.25)'}\nevents: {e: {at: 4, set: {x: 0}}}")
    assert problem.breakpoints == problem.fixed_breakpoints == (2.25, 4, 4.5, 6.25, 6.75, 8.5)
    chosen = extend(DATE + "dynamics: {x: 'delay(x, 4.5)'}\nevents: {e: {at: day, set: {x: 0}}}")
    assert [to_text(time.expression) for time in chosen.chosen_times] == ["day", "day + 4.5"]
    assert (chosen.breakpoints, chosen.fixed_breakpoints) == ((4, 4.5, 8.5, 9), (4.5, 9))


def test_a_delay_brings_a_chosen_step_from_before_the_start(extend):
    problem = extend(DATE + "dynamics: {x: 'delay(step(t + day), 9)'}")
    assert problem.chosen_times[0] == 5
    assert past(problem, -5) + past(problem, -3) == [0, 1]


def test_only_the_first_passage_is_kept_where_corners_would_crowd(extend):
    problem = extend("controls: {u: {every: 0.05}}\ndynamics: {x: 'delay(u, 0.013)'}")
    assert len(problem.breakpoints) == 199 + 200


def test_groups_have_their_own_lags_and_histories(extend):
    problem = extend("""
        dimensions: {age: 2}
        parameters: {lag: {over: age, value: [1, 3]}}
        states: {x: {over: age, history: [t, 2*t]}}
        dynamics: {x: 'delay(x, lag) + delay(sum(x), 2)'}
        objective: {running: sum(x^2)}
    """)
    for same in (problem, load(problem.to_dict())):
        assert ([delay.lag for delay in same.delays], past(same, -1)) == ([1, 2, 3], [-1, -3, -2])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("dynamics: {x: 'delay(x)'}", r"Write delay\(x, lag\)"),
        ("dynamics: {x: 'delay(x, 0)'}", "above 0, got 0"),
        ("dynamics: {x: 'delay(x, 1 - k)'}", "got 1 - k = -1"),
        ("dynamics: {x: 'delay(x, t)'}", "'t' is time"),
        ("dynamics: {x: 'delay(x, x)'}", "'x' is a state"),
        ("dynamics: {x: 'delay(x, day)'}\n" + DATE, "'day' is an optimised constant"),
        ("dynamics: {x: 'step(delay(t, 1))'}", r"in a step\(\)"),
        ("parameters: {k: 'delay(beta, 1)'}", "in a constant"),
        ("objective: {final: 'delay(x, 1)'}", "single time"),
        (
            "constraints: {c: {point: b, at: 5, max: 1}}\ndefinitions: {a: 'delay(x, 1)', b: a}",
            "'b' holds one",
        ),
        ("states: {x: {history: u}}", "'u', which is a control"),
        ("states: {x: {history: 'delay(t, 1)'}}", "in a history"),
        ("states: {x: {history: step(t + day)}}\n" + DATE, "is past"),
        pytest.param(
            f"dynamics: {{x: '{' + '.join(f'delay(x, {n + 1})' for n in range(201))}'}}",
            "200 diff",
            id="many",
        ),
    ],
)
def test_slips_are_refused_with_their_line(extend, text, message):
    with pytest.raises(InputError, match=message) as error:
        extend(text)
    assert error.value.place.line == 2


def test_a_delay_that_the_problem_lacks_is_not_evaluated(extend):
    problem = extend()
    with pytest.raises(InputError, match="Add it to the definitions"):
        compile_model(problem).expression(problem.expression("delay(x, 1)"))
