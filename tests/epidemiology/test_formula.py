import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from transcribe.epidemiology.analysis import analyze
from transcribe.epidemiology.r0.algebra import formulas
from transcribe.epidemiology.r0.formula import NoFormula, working_on_formula
from transcribe.epidemiology.r0.next_generation import sized_disease_free, spectral_radius
from transcribe.epidemiology.system import build_system
from transcribe.expressions.parser import parse
from transcribe.expressions.tree import evaluate
from transcribe.problem.load import load

MODELS = Path(__file__).parent / "models"
FIVE = ["kenya", "bilinear", "saturated", "awareness", "exposed-transmit"]


def model(name, changes=None):
    return load(MODELS / f"{name}.yaml", changes)


def disease_free(problem):
    return sized_disease_free(build_system(problem, None))


def formula_of(problem):
    return list(formulas(disease_free(problem)))[-1]


def ring(count):
    """SIS in patches that the infected travel around."""
    patches = range(count)
    infections = {f"I{k}": f"b{k}*(1 - I{k})*I{k}" for k in patches}
    return load(
        {
            "parameters": {"m": 0.1, "g": 0.2, **{f"b{k}": 0.1 * (k + 1) for k in patches}},
            "states": {name: {} for name in infections},
            "dynamics": {
                f"I{k}": f"{infections[f'I{k}']} - (g + m)*I{k} + m*I{(k + 1) % count}" for k in patches
            },
            "epidemiology": {"infected": list(infections), "new_infections": infections},
        }
    )


@pytest.mark.parametrize(
    ("name", "changes", "text"),
    [
        ("sir", {}, "beta*N/gamma"),
        ("sirs", {"controls.u.fixed": 0.5}, "beta*(1 - u)/gamma"),
        ("tb-reinfection", {}, "beta*k/((mu + k)*(mu + r))"),
        ("rabies", {}, "K*beta*sigma/((a + sigma)*(a + alpha))"),
        ("ross-macdonald", {}, "sqrt(m*a^2*b*c/(r*g))"),
        ("cholera", {}, "Lambda*(beta_I + beta_B*xi/(K*delta))/(mu*(mu + gamma))"),
    ],
)
def test_textbook_formulas_come_out_tidy(name, changes, text):
    assert formula_of(model(name, changes)).text == text


def test_what_two_groups_share_stands_before_the_root():
    infections = {"I": "q*(a*I + b*J)", "J": "q*(c*I + d*J)"}
    groups = {
        "parameters": {"q": 0.1, "g": 0.2, "a": 5, "b": 1, "c": 2, "d": 3},
        "states": {"I": {}, "J": {}},
        "dynamics": {name: f"{term}*(1 - {name}) - g*{name}" for name, term in infections.items()},
        "epidemiology": {"infected": ["I", "J"], "new_infections": infections},
    }
    assert formula_of(load(groups)).text == "q*(a + sqrt(4*b*c + (a - d)^2) + d)/(2*g)"


@pytest.mark.parametrize(
    "build",
    [
        *(lambda name=name: load(f"malaria-{name}") for name in FIVE),
        *(lambda name=name: model(name) for name in ("two-strains", "patches", "leaky-vaccine")),
        lambda: ring(2),
    ],
)
def test_the_text_gives_the_number_at_other_values_too(build):
    problem = build()
    values = {name: p.value * (1 - 0.03 * k) for k, (name, p) in enumerate(problem.parameters.items())}
    expected = spectral_radius(disease_free(problem.with_changes(values)))
    assert evaluate(parse(formula_of(problem).text), values) == pytest.approx(expected, rel=1e-10)


def test_matrices_and_latex():
    formula = formula_of(model("cholera"))
    assert formula.V == [["mu + gamma", "0"], ["-xi", "delta"]]
    assert formula.disease_free == {"S": "Lambda/mu"}
    assert formula_of(model("sir")).latex == r"\frac{\beta N}{\gamma}"


def test_the_first_formula_keeps_the_disease_free_state_by_name():
    first = next(formulas(disease_free(model("sir"))))
    assert (first.text, first.states) == ("beta*S/gamma", ["S"])
    assert "^{*}" in first.latex


def test_a_cubic_has_no_tidy_root():
    with pytest.raises(NoFormula, match="degree 3"):
        formula_of(ring(3))


def test_it_works_from_a_thread_and_imports_nothing_from_the_users_folder(tmp_path, monkeypatch):
    (tmp_path / "sympy.py").write_text("raise SystemExit(1)")
    monkeypatch.chdir(tmp_path)
    with ThreadPoolExecutor() as pool:
        assert pool.submit(analyze, model("sirs"), formula_seconds=120).result().formula.text == "beta/gamma"


def test_when_time_is_up_the_number_stands_and_the_process_is_gone(monkeypatch):
    workers, launch = [], subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", lambda *a, **k: workers.append(launch(*a, **k)) or workers[-1])
    result = analyze(model("sir"), formula_seconds=1e-3)
    assert (result.R0, result.formula) == (pytest.approx(3), None)
    assert result.warnings == ("No formula for R0: none was found in 0.001 s.",)
    assert workers[0].poll() is not None


def test_without_a_second_interpreter_the_number_stands(monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "missing"))
    assert "could not be started" in analyze(model("sir")).warnings[0]


@pytest.mark.skipif(not hasattr(signal, "SIGSTOP"), reason="needs a way to pause a process")
def test_time_in_which_the_process_does_not_run_is_not_counted(monkeypatch):
    """A busy machine, at its worst: the process waits for longer than its whole allowance."""
    workers, launch = [], subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", lambda *a, **k: workers.append(launch(*a, **k)) or workers[-1])
    with working_on_formula(disease_free(model("sir")), 2) as collect:
        workers[0].send_signal(signal.SIGSTOP)
        time.sleep(2.1)
        workers[0].send_signal(signal.SIGCONT)
        assert collect().text == "beta*N/gamma"
