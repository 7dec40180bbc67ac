import math
import pickle

import pytest

from transcribe.errors import InputError
from transcribe.expressions.parser import MAX_NESTING, parse
from transcribe.expressions.printer import to_text
from transcribe.expressions.tree import evaluate
from transcribe.problem.dependencies import names_used

VALUES = {"x": 3.0, "lambda": 2.0, "β": 0.5, "Λ_h": 4.0, "e": 7.0, "min": 9.0, "R₀": 1.5}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2^3^2", 512),
        ("2**3**2", 512),
        ("-2^2", -4),
        ("(-2)^2", 4),
        ("2^-1", 0.5),
        ("2^-x^2", 2**-9),
        ("-x*-x", 9),
        ("8/4/2", 1),
        ("8 - 4 - 2", 2),
        ("8 - (4 - 2)", 6),
        ("1/2*x", 1.5),
        ("5e4 + 1_000 + .5 + 1. + 010", 51011.5),
        ("lambda*β*Λ_h*e*R₀", 42),
        ("min(min, x, 4)", 3),
        ("max(0,1)", 1),
        ("atan2(1, 1)*4 - pi", 0),
        ("step(0) + step(-1e-300)", 1),
        ("−2\u00a0×\u2009x – 1", -7),
        ("x² + 2×10⁻¹", 9.2),
        ("x\n + 1", 4),
    ],
)
def test_value_and_printing(text, value):
    assert evaluate(parse(text), VALUES) == pytest.approx(value, abs=1e-15)
    assert parse(to_text(parse(text))) == parse(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2x", "write 2*x"),
        ("beta S", "write beta*S"),
        ("(a)(b)", "no operator"),
        ("beta(1 - u)", "beta*(...)"),
        ("S(t)", "without (t)"),
        ("I(t - tau)", "write delay"),
        ("60 per year", "the key `unit`"),
        ("14 days", "the key `unit`"),
        ("ln(x)", "log(x)"),
        ("sqr(x)", "'sqrt'"),
        ("0,5*x", "decimal comma"),
        ("exp(0,5)", "decimal comma"),
        ("max(0,5, x)", "decimal comma"),
        ("20 000", "thousands separator"),
        ("max(x)", "two arguments or more"),
        ("sin(x, y)", "one argument"),
        ("(x", "never closed"),
        ("x)", "closes nothing"),
        ("x +", "nothing follows '+'"),
        (" ", "empty"),
        ("x <= 1", "no comparison"),
        ("5%", "fraction"),
        ("1e999", "too large"),
        ("__import__('os')", "unknown function"),
        ("x.real", "unexpected '.'"),
        pytest.param("(" * 5000 + "x" + ")" * 5000, "nesting", id="brackets"),
        pytest.param("-" * 5000 + "x", "nesting", id="signs"),
        pytest.param("x^" * 5000 + "x", "nesting", id="powers"),
        pytest.param("x+" * 200_000 + "x", "longer than", id="length"),
    ],
)
def test_bad_expression(text, message):
    with pytest.raises(InputError) as error:
        parse(text)
    assert message in str(error.value)
    assert len(str(error.value)) < 300


def test_a_long_sum_is_not_deep():
    assert evaluate(parse(" + ".join(["x"] * 5000)), VALUES) == 15000


def test_the_deepest_expression_can_be_used():
    text = "x"
    for _ in range(MAX_NESTING - 1):
        text = f"1 + x*sin({text})^2"
    tree = parse(text)
    assert math.isfinite(evaluate(tree, VALUES))
    assert to_text(pickle.loads(pickle.dumps(tree))) == text


def test_names_used_follows_definitions_and_derived_parameters(extend):
    problem = extend("parameters: {k: 2*beta}\ndefinitions: {a: b + t, b: k*x}")
    assert names_used(problem, parse("a")) == {"a", "b", "t", "k", "x", "beta"}
