import pytest

from transcribe.errors import InputError
from transcribe.problem.load import MAX_FILE_BYTES, load

CHOSEN = "parameters: {c: {optimize: {min: 0, max: 1}}, d: 2*c}\n"
FREE_END = "time: {end: {min: 5}}\n"
LAUGHS = "a0: &a0 [x, x]\n" + "".join(f"a{k + 1}: &a{k + 1} [{f'*a{k}, ' * 9}]\n" for k in range(12))


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        ("constraint: {}", 2, "Did you mean 'constraints'?"),
        ("equations: {x: -x}", 2, "Did you mean 'dynamics'?"),
        ("controls:\n  u:\n    maxx: 1", 4, "Did you mean 'max'?"),
        ("controls:\n  u: {max:1}", 3, "space after the colon"),
        ("controls:\n  u: 1", 3, "expected a mapping"),
        ("controls:\n  u: {label: Nets, treated}", 3, "holds a comma"),
        ("dynamics:\n  x: bta*x", 3, "Did you mean 'beta'?"),
        ("dynamics:\n  x: kx", 3, "k*x"),
        ("dynamics:\n  x: 2x", 3, "2*x"),
        ("dynamics:\n  x: 1\n  x: 2", 4, "duplicate key 'x', first given on line 3"),
        ("dynamics:\n  X: 1", 3, "Did you mean 'x'?"),
        ("dynamics:\n  dx/dt: 1", 3, "not dS/dt"),
        ("dynamics: {x: min(x, 1)}", 2, "Put quotes"),
        ("states:\n  y: 1", 3, "no dynamics"),
        ("states: {x: {initial: 2, max: 1}}", 2, "above the state's max"),
        ("states: {x: {min: 2}}", 2, "below the state's min"),
        ("states: {x: {final: 2, max: 1}}", 2, "final value"),
        ("states: {x: {periodic: maybe}}", 2, "true or false"),
        ("states: {x: u}", 2, "'u' is a control"),
        ("states: {x: {guess: [0,5, 1,5]}}", 2, "decimal comma"),
        ("definitions:\n  a: b\n  b: a", 3, "a -> b -> a"),
        ("definitions:\n  k: 1", 3, "already a parameter"),
        ("parameters: {k: k}", 2, "cycle of parameters"),
        ("parameters: {t: 1}", 2, "reserved"),
        ("parameters:\n  q:", 3, "no value"),
        ("parameters:\n  k: 0,5", 3, "decimal comma"),
        ("parameters: {k: 0,5, beta: 0,5}", 2, "decimal comma"),
        ("parameters: {k: 1/(beta - 0.5)}", 2, "divides by zero. Here beta = 0.5"),
        ("parameters: {k: (-8)^(1/3)}", 2, "domain"),
        ("parameters: {k: 1e300*1e300}", 2, "overflows"),
        ("parameters: {k: .inf}", 2, "infinity"),
        ("parameters: {k: !!python/name:os.system ''}", 2, "tag"),
        ("controls:\n  u:\n    min: 2", 4, "min (2) is above max (1)"),
        ("time: {start: 10}", 2, "not after the start"),
        ("objective: {sense: maximum}", 2, "Did you mean 'maximize'?"),
        ("definitions: {a: u}\nobjective: {final: a}", 3, "control 'u'"),
        ("constraints: {c: {max: 1}}", 2, "got none"),
        ("constraints: {c: {path: x, final: x, max: 1}}", 2, "got path and final"),
        ("constraints: {c: {path: x}}", 2, "no limit"),
        ("constraints: {c: {path: x, max: 1, equals: 1}}", 2, "both max and equals"),
        ("constraints: {c: {path: x, max: 1, every: 1}}", 2, "goes with `integral`"),
        ("constraints: {c: {point: x, max: 1}}", 2, "needs its time"),
        ("constraints: {c: {point: x, at: 11, max: 1}}", 2, "after the end"),
        ("constraints: {c: {point: u, at: 1, max: 1}}", 2, "control 'u'"),
        ("constraints: {c: {integral: x, from: -1, max: 1}}", 2, "before the start"),
        ("constraints: {c: {integral: x, from: 5, to: 5, max: 1}}", 2, "empty"),
        ("controls: {u: {every: 0}}", 2, "above 0"),
        ("controls: {u: {every: 1e-300}}", 2, "limit"),
        ("definitions: {a: step(x - 1)}", 2, "'x' is a state"),
        ("definitions: {a: step(sin(1e6*t))}", 2, "limit"),
        (CHOSEN + "time: {end: d}", 3, "optimised constant 'c'"),
        (CHOSEN + "controls: {u: {max: c}}", 3, "optimised constant 'c'"),
        (CHOSEN + "definitions: {a: step(1 - d)}", 3, "constant 'c' must hold t"),
        (CHOSEN + "constraints: {b: {path: x, min: 0, max: c}}", 3, "one limit"),
        (FREE_END + "controls: {u: {every: 1}}", 3, "fixed end"),
        (FREE_END + "definitions: {a: step(t - 1)}", 3, "Give time.end a max"),
        (FREE_END + "constraints: {c: {point: x, at: 6, max: 1}}", 3, "earliest end"),
        ("inputs: {r: {times: [0, 9], values: [1, 2]}}", 2, "does not cover"),
        ("inputs: {r: {times: [1], values: [1], interpolate: step}}", 2, "does not cover"),
        ("inputs: {r: {times: [0, 0, 10], values: [1, 2, 3]}}", 2, "must increase"),
        ("inputs: {r: {times: [0, 10], values: [1]}}", 2, "2 times and 1 values"),
        ("inputs: {r: {file: rain.csv}}", 2, "no such file"),
        ("inputs: {r: {file: rain.csv, times: [0]}}", 2, "has both"),
        ("parameters: {k: {distribution: {}}}", 2, "exactly one"),
        ("parameters: {k: {distribution: {beta: {mean: 2, sd: 0.1}}}}", 2, "between 0 and 1"),
        ("parameters: {k: {distribution: {gamma: {mean: 1}}}}", 2, "needs sd"),
        ("parameters: {k: {distribution: {triangular: {min: 0, mode: 2, max: 1}}}}", 2, "mode"),
        ("parameters: {k: {distribution: {triangular: {min: 3, max: 1}}}}", 2, "min must be below max"),
        ("epidemiology: {infected: [k], new_infections: {x: u}}", 2, "not one of the states"),
        ("epidemiology: {infected: [x]}", 2, "needs `new_infections`"),
        ("economics: {cost: u}", 2, "needs `burden`"),
        ("strategies: {A: [u, u]}", 2, "twice"),
        ("novelty: 1\nformat: 2", 3, "Upgrade"),
        ("states:\n\tx: 1", 3, "tab"),
        ("states: {x: 1\ndynamics:\n  x: 1", 2, "Close the bracket"),
        ("title: Kenya: a study", 2, "Put quotes"),
        ("---\ntitle: b", 3, "second YAML document"),
        ("states: &a {x: *a}", 2, "alias"),
        pytest.param("notes: " + "[" * 100_000, 2, "nested deeper", id="nesting"),
        pytest.param(LAUGHS, 8, "aliases", id="aliases"),
    ],
)
def test_error_gives_file_line_and_cause(extend, text, line, message):
    with pytest.raises(InputError) as error:
        extend(text)
    assert message in str(error.value)
    assert error.value.place.file.endswith("p.yaml")
    assert error.value.place.line == line


def test_a_fault_in_an_extended_file_names_that_file(write):
    write("states: {x: 1}\ndynamics:\n  x: -k*x", "model.yaml")
    with pytest.raises(InputError, match=r"model\.yaml, line 3"):
        load(write("extends: model.yaml"))


def test_cycle_of_extends(write):
    write("extends: a.yaml", "b.yaml")
    with pytest.raises(InputError, match=r"b\.yaml, line 1.*a\.yaml -> b\.yaml -> a\.yaml"):
        load(write("extends: b.yaml", "a.yaml"))


def test_sources_that_are_no_problem_file(write, tmp_path):
    for source, message in [
        ("kenya-budgit", "Did you mean 'kenya-budget'?"),
        (tmp_path / "smal.yaml", "Did you mean 'small.yaml'?"),
        (write("extends: malaria-kenia", "a.yaml"), "Did you mean 'malaria-kenya'?"),
        (tmp_path, "folder"),
        ("x" * 5000, "no such file"),
        ("a\0b", "no such file"),
        (write("", "empty.yaml"), "transcribe init"),
        (write(b"#" * (MAX_FILE_BYTES + 1), "large.yaml"), "limit of 5 MB"),
        (None, "expected a path"),
    ]:
        with pytest.raises(InputError) as error:
            load(source)
        assert message in str(error.value)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"bta": "1"}, "--set bta: unknown parameter 'bta'. Did you mean 'beta'?"),
        ({"parameters.bta": "1"}, "nothing uses it. Did you mean 'beta'?"),
        ({"controls.u11.max": "1"}, "nothing uses it. Did you mean 'u1'?"),
        ({"constraints.budgt.max": "1"}, "Did you mean 'budget'?"),
        ({"constraints.budgt": "null"}, "Did you mean 'budget'?"),
        ({"S_h": "1"}, "states.S_h.initial"),
        ({"beta": "0,5"}, "decimal comma"),
        ({"beta": float("nan")}, "the change to beta: parameters.beta.value: expected a number, got NaN"),
        ({"beta": True}, "expected a number"),
        ({"controls.u1.min": "2"}, "--set controls.u1.min: controls.u1.min: min (2) is above max (1)"),
        ({"controls.u1.max": "-2"}, "--set controls.u1.max: controls.u1.max: min (0) is above max (-2)"),
        ({"time": "{end: "}, "--set time"),
        ({"extends": "malaria-kenya"}, "cannot be changed"),
    ],
)
def test_bad_change(changes, message):
    with pytest.raises(InputError) as error:
        load("kenya-budget", changes)
    assert message in str(error.value)
