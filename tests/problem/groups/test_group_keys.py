import jsonschema
import pytest

from transcribe import InputError, load
from transcribe.expressions.printer import to_text
from transcribe.expressions.typeset import as_latex
from transcribe.problem.model import compile_model
from transcribe.problem.reading.schema import json_schema


def values(problem, name):
    return [problem.parameters[member].value for member in problem.members(name)]


def test_the_structure_is_described(towns):
    problem = towns("constraints:\n  x: {over: place, path: x, max: 9}\n  'cost [USD]': {path: y, max: 9}")
    assert problem.dimensions["place"] == ("town", "St. Ives")
    assert problem.groups["x"].members == {"x[town]": ("town",), "x[St. Ives]": ("St. Ives",)}
    assert problem.groups["constraints.x"].section == "constraints"
    assert [problem.bare_name(name) for name in problem.constraints] == ["fair"] * 2 + ["x"] * 2 + [
        "cost [USD]"
    ]
    assert problem.entry("constraints", "fair[town]") == {"final": "x['town']", "max": "size['town']"}
    assert to_text(problem.indexed("objective.running")) == "sum(x[place]^2 + u[place]^2 for place in place)"
    assert as_latex(problem.indexed("dynamics.y")) == r"w - \sum_{\mathrm{place}} x_{\mathrm{place}}"


def test_lists_take_bare_names(towns):
    problem = towns("""
        strategies: {all: [u, w], one: ["u[town]"]}
        epidemiology: {infected: [x], new_infections: {x: beta*x}}
        economics: {cost: u, burden: sum(x) + y}
    """)
    assert problem.strategies == {"all": ("u[town]", "u[St. Ives]", "w"), "one": ("u[town]",)}
    assert problem.epidemiology.infected == tuple(problem.epidemiology.new_infections) == problem.members("x")
    assert to_text(problem.economics.cost) == "u['town'] + u['St. Ives']"


@pytest.mark.parametrize(
    ("changes", "name", "expected"),
    [
        ({"beta": "5"}, "beta", [5, 5]),
        ({"beta": "[1, k]"}, "beta", [1, 2]),
        ({"beta[st. ives]": "k*size"}, "beta", [3, 6]),
        ({"beta[town]": 9, "beta": 1}, "beta", [1, 1]),
        ({"beta": 1, "beta[town]": 9}, "beta", [9, 1]),
        ({"beta[town]": 9, "beta[Town]": 8, "parameters.beta[town].value": 7}, "beta", [7, 2]),
        ({"beta[town]": 9, "beta.label": "Rate"}, "beta", [9, 2]),
        ({"beta.value": "{St. Ives: 1, town: 4}"}, "beta", [4, 1]),
        ({"size": "1/2"}, "size", [0.5, 0.5]),
        ({"size": 4, "size[town]": 3}, "size", [3, 4]),
    ],
)
def test_a_change_names_a_member_or_all(towns, changes, name, expected):
    changed = towns().with_changes(changes)
    jsonschema.validate(changed.to_dict(), json_schema())
    for problem in (changed, towns("", changes), load(changed.to_dict())):
        assert values(problem, name) == expected


def test_a_member_can_lose_a_key_or_its_constraint(towns):
    changes = {"states.x[town].min": None, "constraints.fair[town]": None, "fair[St. Ives]": 7}
    changed = towns("", changes | {"controls.u[town].fixed": 0})
    for problem in (changed, load(changed.to_dict())):
        assert [problem.states[name].bounds.min for name in problem.members("x")] == [-float("inf"), 0]
        assert {name: c.bounds.max for name, c in problem.constraints.items()} == {"fair[St. Ives]": 7}
        assert [problem.controls[name].bounds.is_fixed for name in problem.members("u")] == [True, False]
    assert not changed.with_changes({"constraints.fair": None}).constraints


def test_a_changed_member_does_not_keep_its_source_unmarked(towns):
    sources = [p.source for p in towns("", {"beta[town]": 9}).parameters.values()][:2]
    assert sources == ["changed from 3.0 (a survey)", "a survey"]


def test_optimised_members_move_as_other_constants_do(towns):
    problem = towns("parameters:\n  size: {over: place, optimize: {min: 0, max: [5, 6]}}")
    quick, full = problem.at_constants({"size[town]": 9}), problem.with_changes({"size[town]": 9})
    assert (quick.parameters, quick.states, quick.to_dict()) == (full.parameters, full.states, full.to_dict())
    assert values(quick, "size") == [5, 3] and compile_model(full) is compile_model(problem)


def test_a_count_follows_its_parameter(towns):
    problem = towns("""
        dimensions: {stage: k}
        states: {E: {over: stage, initial: 0}}
        dynamics:
          E: E[stage - 1] - E
          E[1]: y - E
          y: E[k]
    """).with_changes({"k": 3})
    rates = [to_text(problem.dynamics[name]) for name in ("E[1]", "E[3]", "y")]
    assert rates == ["y - E['1']", "E['2'] - E['3']", "E['3']"]
    assert problem.counts == ("k",)


def test_a_users_text_becomes_an_expression(towns):
    problem = towns("states: {z: {over: age, initial: 0}}\ndynamics: {z: 0}")
    texts = ["z[5-9]", "z[2]", "z['5-9']", 'z[" 5 – 9"]']
    assert {to_text(problem.expression(text)) for text in texts} == {"z['5-9']"}
    assert to_text(problem.expression("x*z", {"age": "0-4"})) == "x['town']*z['0-4'] + x['St. Ives']*z['0-4']"
    assert problem.free_dimensions("z*x + sum(z)") == ("place", "age")


def test_the_new_words_stay_ordinary_names(towns):
    problem = towns("parameters: {sum: 1, for: 2, in: 3, total: sum*sum(for*in*beta)}")
    assert problem.parameters["total"].value == 30


def test_a_pandas_series_is_matched_by_label(towns):
    pandas = pytest.importorskip("pandas")
    assert values(towns("", {"beta": pandas.Series({"St. Ives": 1, "town": 4})}), "beta") == [4, 1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("dynamics: {y: x}", "over place, and this is over no dimension"),
        ("constraints: {cap: {path: x, max: 1}}", "sum.* or add `over: place`"),
        ("objective: {running: x + w^2}", "count those many times"),
        ("objective: {running: k*(x + w^2)/2}", "count those many times"),
        ("definitions: {c: u + w}\neconomics: {cost: c, burden: y}", "count those many times"),
        ("dynamics:\n  y: x[3]", "no position 3"),
        ("dynamics:\n  y: x[1-2]", "not a label of place"),
        ("dynamics:\n  y: x[twon]", "Did you mean 'town'"),
        ("dynamics:\n  x: x[j]", "unknown index 'j'"),
        ("dynamics:\n  y: x[1, 2]", "has 2 in its brackets"),
        ("dynamics:\n  y: k[1]", "takes no brackets"),
        ("dynamics:\n  y: x[1", "unclosed square brackets"),
        ("dynamics:\n  x: x[place/2]", "whole number"),
        ("dynamics:\n  y: sum(x[j] for j in age)", "runs over age, where place belongs"),
        ("dynamics:\n  x: sum(x for j in place)", "never uses its index"),
        ("dynamics:\n  y: sum(x[j] for j in plaec)", "Did you mean 'place'"),
        ("dynamics:\n  y: sum(x, y)", r"Write sum\(x\)"),
        ("dynamics: {y: x[1]}", "quotes round the whole value"),
        ("parameters: {C: {over: [age, age], value: 1}, d: 2*C}", "needs its brackets"),
        ("parameters: {beta: [1, 2, 3]}", "has 3 values, and place has 2"),
        ("parameters: {beta: {value: {town: 1}}}", "no value for 'St. Ives'"),
        ("parameters: {k: [1, 2]}", "`over`"),
        ("parameters: {k: {file: k.csv}}", "Add `over`"),
        ("parameters: {age: 1}", "already one of the dimensions"),
        ("parameters:\n  beta[city]: 1", "not a label of place"),
        ("parameters:\n  k[town]: 1", "over no dimension"),
        ("states: {y: {over: ages}}", "Did you mean 'age'"),
        ("states: {y: {over: [age, age]}}", "only a parameter"),
        ("states: {y: {initial: {town: 1}}}", "`over`"),
        ("definitions: {a: b*x, b: a}", "a cycle"),
        ("dimensions: {age: [a, A]}", "given twice"),
        ("dimensions: {age: 2.5}", "whole number"),
        ("dimensions: {age: 1e9}", "limit of 10,000 labels"),
        ("dimensions: {age: 5000, b: 5000}\nparameters: {q: age*b}", "past the limit"),
        ("dimensions: {age: 3000}\nparameters:\n  q: sum(age*j for j in age)", "past the limit"),
    ],
)
def test_a_fault_is_named_with_its_line(towns, text, message):
    with pytest.raises(InputError, match=message) as raised:
        towns(text)
    assert raised.value.place.file.endswith("p.yaml") and raised.value.place.line >= 2


@pytest.mark.parametrize(
    "text", ["dynamics: {x: sum(x)}", "states: {x: {over: age}}", "dynamics:\n  x[1]: 0"]
)
def test_groups_need_dimensions(extend, text):
    with pytest.raises(InputError, match="dimension"):
        extend(text)
