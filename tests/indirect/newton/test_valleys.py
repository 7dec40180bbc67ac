"""The sweep's own search among local optima."""

import numpy as np
import pytest
from pytest import approx

import transcribe
from transcribe.indirect import progress
from transcribe.indirect.newton import valleys
from transcribe.indirect.solve import solve_indirect

# u is constant at an optimum, so the objective is a quartic in it, with a minimum on each side of 0.
TWO_WELLS = {
    "time": {"end": 1},
    "states": {"x": 0},
    "controls": {"u": {"min": -2, "max": 2, "guess": 1}},
    "dynamics": {"x": "u"},
    "objective": {"running": "u^2", "final": "10*(x^2 - 1)^2 + x"},
}
QUARTIC = np.polynomial.Polynomial([10, 1, -19, 0, 10])
BETTER, WORSE, _ = sorted(QUARTIC(QUARTIC.deriv().roots()))


def sweep(problem, changes=None, **options):
    settings = {"tol": 1e-6, "time_limit": 60, "relaxation": None, "max_sweeps": None}
    return solve_indirect(transcribe.load(problem, changes), **settings | options)


def test_one_start_stays_in_its_valley_and_claims_no_search():
    solution = sweep(TWO_WELLS, starts=1)
    assert (solution.objective, solution.local_optima) == (approx(WORSE, rel=1e-6), ())


@pytest.mark.parametrize("starts", [None, 8])
@pytest.mark.parametrize(("sense", "sign"), [("minimize", 1), ("maximize", -1)])
def test_the_better_valley_is_found_and_both_are_listed(sense, sign, starts):
    objective = {key: f"{sign}*({text})" for key, text in TWO_WELLS["objective"].items()}
    solution = sweep(TWO_WELLS, {"objective": {"sense": sense, **objective}}, starts=starts)
    assert (solution.status, solution.tolerance) == ("optimal", 1e-6)
    assert solution.local_optima == approx((sign * BETTER, sign * WORSE), rel=1e-6)
    assert solution.history[-1].objective == approx(solution.objective)
    assert "2 distinct local optima" in solution.warnings[0]


def test_suppressing_an_epidemic_and_mitigating_it_are_both_found():
    solution = sweep(
        {
            "time": {"end": 730},
            "states": {"S": 0.999, "I": 0.001},
            "controls": {"u": {"min": 0, "max": 0.7, "guess": 0.1}},
            "definitions": {"infection": "(1 - u)*0.3*S*I"},
            "dynamics": {"S": "-infection", "I": "infection - 0.1*I"},
            "objective": {"running": "infection + 0.002*u^2"},
        }
    )
    assert solution.objective == approx(0.65526154, rel=2e-6)
    assert solution.local_optima[1:] == approx((0.72263,), rel=1e-4)


def test_a_single_valley_is_solved_once(monkeypatch):
    solved, to_tolerance = [], valleys.to_tolerance
    monkeypatch.setattr(valleys, "to_tolerance", lambda sweeps: solved.append(1) or to_tolerance(sweeps))
    solution = sweep(TWO_WELLS, {"objective.final": "(x - 1)^2"})
    assert (solved, solution.local_optima, solution.warnings) == ([1], approx((0.5,)), ())


def test_when_time_runs_out_in_the_search_the_verified_answer_is_kept(monkeypatch):
    keep = valleys._ValleySearch._keep

    def keep_and_run_out(search, sweeps, solution):
        keep(search, sweeps, solution)
        search.progress.deadline = progress.time.monotonic() - 1

    monkeypatch.setattr(valleys._ValleySearch, "_keep", keep_and_run_out)
    solution = sweep(TWO_WELLS)
    assert (solution.status, solution.objective) == ("optimal", approx(WORSE, rel=1e-6))
    assert "time limit cut short" in solution.warnings[0]


def test_the_textbook_sweep_has_one_start():
    with pytest.raises(transcribe.InputError, match="starts"):
        sweep(TWO_WELLS, relaxation=0.5, starts=3)
