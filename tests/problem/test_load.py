import json
import math
import pickle
from dataclasses import fields
from pathlib import Path

import jsonschema
import numpy as np
import pytest
import yaml

from transcribe.errors import InputError
from transcribe.problem.load import load
from transcribe.problem.problem import Range
from transcribe.problem.reading.catalog import builtin_files
from transcribe.problem.reading.schema import json_schema
from transcribe.problem.reading.yaml_writer import to_yaml

SHIPPED = [*builtin_files().values(), *sorted((Path(__file__).parents[1] / "problems").glob("*.yaml"))]
VALIDATOR = jsonschema.Draft7Validator(json_schema())


def content(problem):
    skipped = ("places", "document", "scalar_document", "expansion", "inputs")
    series = {name: (s.times.tolist(), s.coefficients.tolist()) for name, s in problem.inputs.items()}
    return [repr(getattr(problem, f.name)) for f in fields(problem) if f.name not in skipped], series


@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: path.stem)
def test_shipped_file_fits_the_schema_and_survives_every_round_trip(path, write):
    written = yaml.safe_load(path.read_text(encoding="utf-8"))
    VALIDATOR.validate(json.loads(json.dumps(written, default=str)))  # to an editor, a date is text
    problem = load(path)
    data = json.loads(json.dumps(problem.to_dict(), allow_nan=False))
    for copy in (load(data), load(write(to_yaml(data))), pickle.loads(pickle.dumps(problem))):
        assert content(copy) == content(problem)


@pytest.mark.parametrize("data", [{"state": {}}, {"controls": {"u": 1}}, {"objective": {"sense": "most"}}])
def test_schema_refuses(data):
    jsonschema.Draft7Validator.check_schema(json_schema())
    assert not VALIDATOR.is_valid(data)


def test_short_forms_expand_before_the_merge():
    problem = load({"extends": "kenya-endemic", "parameters": {"beta": 0.1}, "states": {"S_h": 1}})
    assert problem.parameters["beta"].value == 0.1
    assert problem.parameters["beta"].label == "Chance that a bite infects a human"
    assert problem.states["S_h"].label == "Susceptible humans"


def test_parameters_resolve_after_the_merge():
    problem = load("kenya-county", {"people": 1000})
    assert problem.states["I_h"].initial.min == 20
    assert problem.parameters["Lambda_h"].value == 5.447e-5 * 1000


def test_a_changed_value_does_not_claim_the_inherited_source(extend):
    problem = extend("parameters: {k: {value: 3, source: Table 1}}")
    changed = problem.with_changes({"k": 4}).with_changes({"k": 5})
    assert changed.to_dict()["parameters"]["k"]["source"] == "Table 1"
    assert load(changed.to_dict()).parameters["k"].source == "changed from 3 (Table 1)"
    assert changed.with_changes({"k": 3}).parameters["k"].source == "Table 1"
    assert changed.with_changes({"k.source": "fitted"}).parameters["k"].source == "fitted"


def test_null_removes_but_a_bare_new_control_is_unbounded(extend):
    problem = extend("controls:\n  u:\n  v:\ndynamics: {x: v}\nobjective: {running: v^2}\nconstraints:")
    assert list(problem.controls) == ["v"]
    assert problem.controls["v"].bounds == Range()
    assert extend("controls: {u: {max: null}}").controls["u"].bounds.max == math.inf


def test_fixed_wins(extend):
    control = extend("controls: {u: {fixed: 5, every: 1, rate: {min: 1}}}").controls["u"]
    assert (control.bounds, control.every, control.rate) == (Range(5, 5), None, None)


def test_names_and_numbers_have_no_yaml_surprises(extend):
    problem = extend("""\
        title: 1:30
        notes: no
        parameters: {no: 010, on: 5e4, y: 1_000, pi: no, 'null': 1, free: 3, inf: 4, β: pi*2, time: 1}
        states: {x: {initial: free, max: inf, min: -.inf}}
    """)
    values = {name: parameter.value for name, parameter in problem.parameters.items()}
    assert values.items() >= {"no": 10, "on": 5e4, "y": 1000, "pi": 10, "β": 20}.items()
    assert (problem.title, problem.notes) == ("1:30", "no")
    assert (problem.states["x"].initial, problem.states["x"].bounds) == (Range(3, 3), Range(-math.inf, 4))
    assert problem.with_changes({"time": 2}).parameters["time"].value == 2


def test_aliases_and_merge_keys(extend):
    controls = extend(
        "controls:\n  v: &share {min: 0, max: 1}\n  w: *share\n  z: {max: 2, <<: *share}"
    ).controls
    assert (controls["w"].bounds, controls["z"].bounds) == (Range(0, 1), Range(0, 2))


def test_definitions_come_in_order_of_use_however_long_the_chain():
    definitions = {f"d{k}": f"d{k + 1}" for k in range(2000)} | {"d2000": "x"}
    problem = load({"states": {"x": 1}, "dynamics": {"x": "d0"}, "definitions": definitions})
    assert list(problem.definitions) == list(reversed(definitions))


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_files_as_people_save_them(write, encoding):
    text = "extends: small.yaml\r\ntitle: Côte\r\nparameters:\r\n\u00a0\u00a0k:\u00a0–2\u00a0×\u00a0beta\r\n"
    problem = load(write(text.encode(encoding)))
    assert (problem.title, problem.parameters["k"].value) == ("Côte", -1)


@pytest.mark.parametrize("title", ["Малярия".encode("cp1251"), "Côte".encode() + b" \xe9", b"\x00\x01"])
def test_other_encodings_are_refused(write, title):
    with pytest.raises(InputError, match=r"line 2.*UTF-8"):
        load(write(b"extends: small.yaml\ntitle: " + title))


def test_paths_are_relative_to_the_file_that_names_them(write):
    write("day,mm\n0,1\n10,3\n", "base/rain.csv")
    write("extends: ..\\small.yaml\ninputs: {rain: {file: rain.csv}}", "base/wet.yaml")
    problem = load(write("extends: base/wet.yaml"))
    assert problem.name == "p"
    assert problem.inputs["rain"].coefficients.tolist() == [[1, 0.2], [3, 0]]


def test_a_folder_does_not_hide_a_builtin(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("kenya-budget").mkdir()
    assert repr(load("kenya-budget")) == "<Problem kenya-budget: 7 states, 4 controls, 1 constraint>"


def test_changes_of_every_form(extend):
    problem = extend()
    before = problem.to_dict()
    changed = problem.with_changes(
        {
            "k": np.float32(0.25),
            "beta": "2*k",
            "parameters": {"cap": np.int64(3)},
            "constraints.budget": "{integral: u, max: 1e3}",
            "constraints.budget.max": "cap",
            "controls.u.max": "null",
            "controls.u.guess": np.array([0.0, 1.0]),
            "controls.u.label": "[nets], treated",
            "states.x": "free",
            "states.x.guess": "[1, k]",
            "states.x.periodic": "true",
            "states.x.max": math.inf,
        }
    )
    assert changed.parameters["beta"].value == 0.5
    assert changed.constraints["budget"].bounds == Range(max=3)
    control, state = changed.controls["u"], changed.states["x"]
    assert (control.bounds, control.guess, control.label) == (Range(0), (0, 1), "[nets], treated")
    assert (state.initial, state.guess, state.periodic) == (Range(), (1, 0.25), True)
    assert content(load(json.loads(json.dumps(changed.to_dict(), allow_nan=False)))) == content(changed)
    assert not changed.with_changes({"constraints.budget": None}).constraints
    problem.to_dict()["states"].clear()
    assert problem.to_dict() == before


def test_what_solving_needs(extend):
    with pytest.raises(InputError, match="no end time"):
        load("malaria-kenya").require_solvable()
    with pytest.raises(InputError, match=r"line 2: states\.x: has no initial value"):
        extend("states: {x: {initial: null}}").require_solvable()
    model = extend("objective: null")
    model.require_solvable(objective=False)
    with pytest.raises(InputError, match="no objective"):
        model.require_solvable()
