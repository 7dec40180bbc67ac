import math

import pytest

from transcribe import InputError, SolveError, simulate
from transcribe.expressions.printer import to_text
from transcribe.problem.load import load
from transcribe.problem.model import call_flat, compile_model, parameter_vector, pieces

DATE = "parameters: {day: {value: 4, optimize: {min: 1, max: 8}}}\n"
GROUPS = """
time: {end: 10}
dimensions: {place: [north, south], age: [young, old], round: 2}
parameters:
  share: {over: [round, place], optimize: {min: 0, max: 1}, value: [[0.1, 0.2], [0.3, 0.4]]}
states:
  S: {over: [place, age], initial: 1}
  spent: 0
dynamics: {S: 0, spent: 0}
constraints:
  local: {over: place, integral: 0, max: 1}
  national: {integral: 0, max: 1}
events:
  mda:
    over: [round, place]
    at: 3*round + place
    set: {S: (1 - share)*S}
    cost: share*S
    draws: {local: share*S, national: 2*share}
"""


def jump(problem, name, x):
    """The states just after an event, and what it adds to the objective and to each integral."""
    model, time = compile_model(problem), float(problem.events[name].time)
    arguments = (time, x, [0] * len(problem.controls), parameter_vector(problem), pieces(problem, time))
    return [part.tolist() for part in call_flat(model.function(*model.jumps[name]), *arguments)]


def times(problem):
    return {name: float(event.time) for name, event in problem.events.items()}


def test_each_occurrence_within_the_horizon_is_an_event(extend):
    problem = extend("events: {pulse: {at: [-1, 0, k, 10], set: {x: 0}}, once: {at: 1, cost: 1}}")
    assert times(problem) == {"pulse[2]": 0, "pulse[3]": 2, "once": 1}
    assert problem.breakpoints == problem.fixed_breakpoints == (1, 2)
    assert times(problem.with_changes({"k": 5, "time.end": 11}))["pulse[4]"] == 10


def test_an_event_that_repeats(extend, write):
    problem = extend(DATE + "events: {e: {at: [0, 1], every: 2*k, cost: 1}, c: {at: day, every: 4, cost: 1}}")
    assert list(times(problem).values()) == [0, 1, 4, 5, 8, 9, 4, 8, 12]
    assert list(problem.events)[5:7] == ["e[6]", "c[1]"]
    assert times(load(write(GROUPS), {"events.mda.every": 5}))["mda[1,north,2]"] == 9
    with pytest.raises(InputError, match="latest end"):
        problem.with_changes({"time.end": "free"})


def test_a_jump_uses_the_values_before_it_and_each_discount(extend):
    problem = extend("""
        states: {y: 0}
        dynamics: {y: 0}
        objective: {discount: 0.1}
        constraints: {other: {integral: u, max: 1}, budget: {integral: 0, max: 1, discount: 0.2}}
        events: {swap: {at: 3, set: {x: y, y: k*x}, cost: x, draws: {budget: y}}}
    """)
    states, integrals = jump(problem, "swap", [5, 7])
    assert states == [7, 10]
    assert integrals == pytest.approx([5 * math.exp(-0.3), 0, 7 * math.exp(-0.6)])
    assert jump(problem.with_changes({"events.swap.set.x": 1}), "swap", [5, 7])[0] == [1, 10]
    assert problem.with_changes({"constraints.budget": None}).events["swap"].draws == {}


def test_a_chosen_time_is_listed_once_and_follows_its_constant(extend):
    problem = extend(
        DATE + "definitions: {wait: t - day, a: step(wait) + step(day + 1 - t),"
        " b: step((wait - 1)/k) + step(t - 5)}\n"
        "events: {e: {at: 1 + day, set: {x: 0}}, never: {at: day + 9, set: {x: 0}}}"
    )
    assert list(problem.events) == ["e"]
    assert problem.events["e"].is_chosen
    assert problem.events["e"].time is problem.chosen_times[0]
    assert (problem.chosen_times, problem.breakpoints, problem.fixed_breakpoints) == ((5, 4), (4, 5), (5,))
    moved = problem.at_constants({"day": 7})
    assert (moved.chosen_times, moved.breakpoints, times(moved)) == ((8, 7), (5, 7, 8), {"e": 8})
    assert compile_model(moved) is compile_model(problem)


@pytest.mark.parametrize(
    ("argument", "time"),
    [
        ("t - day - 3", 7),
        ("day - t", 4),
        ("t/day - 2", 8),
        ("-(2*t - day)/k + 1", 3),
        ("k*(t - day) + t - 1", 3),
    ],
)
def test_the_jump_of_a_step_that_is_linear_in_time(extend, argument, time):
    assert extend(DATE + f"definitions: {{a: step({argument})}}").chosen_times == pytest.approx([time])


def test_events_act_on_their_own_groups(write):
    problem = load(write(GROUPS))
    assert times(problem) == {"mda[1,north]": 4, "mda[1,south]": 5, "mda[2,north]": 7, "mda[2,south]": 8}
    states, integrals = jump(problem, "mda[2,south]", [1, 2, 10, 20, 0])
    assert states == pytest.approx([1, 2, 6, 12, 0])
    assert integrals == pytest.approx([12, 0, 12, 0.8])
    changed = problem.with_changes({"events.mda[2,south].at": "9", "constraints.local[south]": None})
    assert (times(changed)["mda[2,south]"], list(changed.events["mda[2,south]"].draws)) == (9, ["national"])
    assert changed.entry("events", "mda[1,north]")["draws"]["national"] == "2*share['1','north']"
    assert times(load(changed.to_dict())) == times(changed)
    assert times(changed.with_changes({"events.mda.at": 1}))["mda[2,south]"] == 1
    assert not changed.with_changes({"events.mda": None}).events
    assert list(problem.with_changes({"constraints.local": None}).events["mda[1,north]"].draws) == [
        "national"
    ]


def test_one_event_acts_on_all_groups_and_a_member_overrules_its_group(write):
    event = {"at": [1, 2], "set": {"S[south,old]": 0, "S": "age*S", "spent": "sum(S)"}, "spending": "S"}
    problem = load(write(GROUPS), {"events": {"mda": None, "all": event}})
    assert jump(problem, "all[2]", [1, 2, 3, 4, 0])[0] == [1, 4, 3, 0, 10]
    assert to_text(problem.events["all[1]"].spending).count("S[") == 4


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"events.mda.set.spent": "S"}, "over age"),
        ({"events.mda.over": "place"}, "Add round to its `over`"),
        ({"events.mda.cost": "share*S + share"}, "many times"),
        ({"events.mda.at": [1, 2, 3]}, "3 values"),
        ({"events.mda.set.S[west,old]": 1}, "west"),
        ({"events.mda.set.Z": 1}, "not one of the states"),
    ],
)
def test_slips_with_groups(write, changes, message):
    with pytest.raises(InputError, match=message):
        load(write(GROUPS), changes)


@pytest.mark.parametrize("groups", ["", "dimensions: {g: 2}\n"])
def test_dates(extend, groups):
    problem = extend(
        groups + "time: {start: 2025-01-01, end: 2026-01-01}\n"
        "parameters: {day: {value: 2025-02-01, optimize: {min: 2025-01-11, max: 2025-12-01}}}\n"
        "events: {a: {at: [2025-01-03, 1 Mar 2025, 2025Q3], cost: 1}, b: {at: day, cost: 1}}"
    )
    assert times(problem) == {"a[1]": 2, "a[2]": 59, "a[3]": 181, "b": 31}
    assert times(load(problem.to_dict())) == times(problem)


def test_set_show_and_schema(cli, write):
    source = write("extends: small.yaml\nevents: {a: {at: 1, set: {x: 0}}, b: {at: 2, cost: 1}}")
    settings = ("events.a.at=[3, 4]", "events.b=null", "events.c={at: 5, set: {x: x/2}}")
    shown = cli("show", source, *(word for setting in settings for word in ("--set", setting))).out
    assert times(load(write(shown, "shown.yaml"))) == {"a[1]": 3, "a[2]": 4, "c": 5}
    assert "draws" in cli("schema").json["properties"]["events"]["additionalProperties"]["properties"]
    assert "events.a.at" in cli("show", source, "--set", "a=3").err


def test_events_and_delay_stay_ordinary_names(extend):
    problem = extend("parameters: {events: 1, delay: 2}\ndynamics: {x: 'delay*(events - x)'}")
    changed = problem.with_changes({"events.value": "3", "delay": "4"}).with_changes(
        {"events": {"label": "N"}}
    )
    assert [changed.parameters[name].value for name in ("events", "delay")] == [3, 4]
    both = changed.with_changes({"events.e": {"at": "events", "cost": 1}, "dynamics.x": "delay(x, delay)"})
    assert (times(both), both.delays[0].lag) == ({"e": 3}, 4)
    limited = extend("constraints: {events: {final: x, max: 1}}", {"events": "2"})
    assert limited.constraints["events"].bounds.max == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("events: {e: {set: {x: 0}}}", "has no time"),
        ("events: {e: {at: 1}}", "does nothing"),
        ("events: {e: {at: 1, every: 0, cost: 1}}", "above 0"),
        ("events: {e: {at: 1, every: 1e-9, cost: 1}}", "limit of 10,000"),
        ("events: {e: {at: [[1, 2]], cost: 1}}\ndimensions: {g: 2}", "needs `over`"),
        ("events: {e: {at: x, cost: 1}}", "'x' is a state"),
        ("events: {e: {at: 2025-01-01, cost: 1}}", "is a date"),
        ("events: {e: {at: {a: 1}, cost: 1}}", "needs `over`"),
        ("events: {e: {at: 1, set: {k: 0}}}", "'k' is a parameter"),
        ("events: {e: {at: 1, set: {xx: 0}}}", "not one of the states"),
        ("events: {e: {at: 1, set: {x: u}}}", "an optimised constant"),
        ("events: {e: {at: 1, draws: {budget: 1}}}", "not one of the constraints"),
        ("events: {e: {at: 1, draws: {b: 1}}}\nconstraints: {b: {final: x, max: 1}}", "a final constraint"),
        ("events: {e: {at: 1, cost: 'delay(x, 1)'}}", "cannot stand in an event"),
        ("definitions: {a: step(sin(t - day))}\n" + DATE, "linear in t"),
        ("definitions: {a: step(t*t - day)}\n" + DATE, "linear in t"),
        ("definitions: {a: step(t - t - day)}\n" + DATE, "linear in t"),
        pytest.param(f"events: {{e: {{at: {[1] * 10_001}, cost: 1}}}}", "limit of 10,000", id="many"),
    ],
)
def test_slips_are_refused_with_their_line(extend, text, message):
    with pytest.raises(InputError, match=message) as error:
        extend(text)
    assert error.value.place.line == 2


@pytest.mark.parametrize(
    ("text", "flag", "message"),
    [
        ("events: {e: {at: 1, cost: 1}}", "events", r"events \(events.e, in .*line 2"),
        ("definitions: {a: step(t - day)}\n" + DATE, "chosen_times", r"chooses \(definitions.a, in .*line 2"),
        ("dynamics: {x: 'delay(x, 1)'}", "delays", r"delays \(dynamics.x, in .*line 2"),
    ],
)
def test_a_refusal_names_the_feature_and_its_place(extend, text, flag, message):
    problem = extend(text)
    problem.refuse_timing("this", **{flag: False})
    with pytest.raises(SolveError, match=message):
        problem.refuse_timing("this")


def test_the_built_in_campaigns_share_one_budget_with_treatment():
    problem = load("net-campaigns")
    assert (times(problem), problem.delays[0].lag) == ({"campaign[first]": 59, "campaign[second]": 425}, 10)
    run = simulate(
        problem.at_constants({"coverage[first]": 0.5, "coverage[second]": 0.2}), {"treatment": 0.001}
    )
    nets = 2e5 * (0.5 * 1.5 + 0.2 * 1.2)
    assert run.constraints["budget"].value == pytest.approx(nets + 8 * 0.001 * 1.2 * run.objective)
