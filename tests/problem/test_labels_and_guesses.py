import pytest

from transcribe import InputError, load
from transcribe.problem.model import compile_model
from transcribe.problem.problem import Description

FILE = {
    "time": {"end": 10},
    "parameters": {
        "k": {"optimize": {"min": 0, "max": 2}},
        "m": {"value": 1, "optimize": {"min": 0.5}, "source": "a survey"},
        "twice": "2*k",
        "other": 3,
    },
    "states": {"x": "twice + other", "y": 1},
    "controls": {"u": {}},
    "definitions": {"loss": "k*x"},
    "dynamics": {"x": "u - loss", "y": 0},
    "objective": {"running": "u^2"},
    "constraints": {"cap": {"integral": "u", "max": "1/twice"}},
    "economics": {"cost": "u", "burden": "loss"},
}


def test_labels_merge_with_expressions_in_either_order():
    labelled = load(FILE, {"definitions.loss.label": "Deaths", "economics.cost.unit": "USD"})
    changed = labelled.with_changes({"definitions.loss": "m*x", "objective.unit": "DALYs"})
    assert labelled.definitions == load(FILE).definitions != changed.definitions
    for problem in (changed, load(changed.to_dict())):
        assert problem.describe("loss") == problem.economics.burden_description == Description("Deaths")
        assert (problem.economics.cost_description.unit, problem.objective.unit) == ("USD", "DALYs")


def test_expressions_without_labels_are_saved_as_text():
    saved = load(FILE).to_dict()
    assert (saved["definitions"], saved["economics"]) == (FILE["definitions"], FILE["economics"])


def test_a_label_needs_an_expression():
    with pytest.raises(InputError, match="has no expression"):
        load(FILE, {"definitions.fresh": {"label": "New"}})


def test_stated_guesses_are_told_from_made_up_ones():
    problem = load(FILE)
    assert [parameter.has_guess for parameter in problem.parameters.values()] == [False, True, False, False]
    ends = [10, {"min": 1, "max": 9}, {"min": 1, "guess": 4}]
    assert [problem.with_changes({"time.end": end}).time.has_guess for end in ends] == [False, False, True]


@pytest.mark.parametrize("values", [{"k": 0.25}, {"k": 7, "m": 2}, {"other": 1}])
@pytest.mark.parametrize("guess", [1, "twice"])
def test_at_constants_is_with_changes(values, guess):
    problem = load(FILE, {"controls.u.guess": guess})
    quick, full = problem.at_constants(values), problem.with_changes(values)
    for part in ("parameters", "states", "controls", "constraints", "places"):
        assert getattr(quick, part) == getattr(full, part)
    assert quick.to_dict() == full.to_dict()
    assert compile_model(quick) is compile_model(problem)


def test_at_constants_names_a_value_that_is_not_finite():
    with pytest.raises(InputError, match="divides by zero"):
        load(FILE).at_constants({"k": 0})


@pytest.mark.parametrize("unit", [1e-15, 1, 1e15])
def test_a_start_outside_its_bounds_is_told_from_rounding_in_any_unit(unit):
    changes = {"other": f"{unit}*(1 - 0.9 - 0.1)", "states.y": {"initial": "other", "min": 0}}
    assert load(FILE, changes).states["y"].initial.min < 0
    with pytest.raises(InputError, match="below the state's min"):
        load(FILE, changes | {"other": -unit})
