from math import sqrt, tanh

import numpy as np
import pytest

from transcribe import InputError, SolveError, load, solve

# Hager (2000), example P1.
HAGER = {
    "time": {"end": 1},
    "states": {"x": 1},
    "controls": {"u": {}},
    "dynamics": {"x": "x/2 + u"},
    "objective": {"running": "x^2 + u^2/2"},
}
OPTIMUM = tanh(1.5) / (1.5 - 0.5 * tanh(1.5))


@pytest.mark.parametrize(
    ("options", "order"),
    [
        ({"scheme": "trapezoid"}, 2),
        ({"scheme": "hermite-simpson"}, 4),
        ({"degree": 2}, 3),
        ({"degree": 3}, 5),
        ({"degree": 4}, 7),
    ],
)
def test_order_of_convergence(options, order):
    count = 16 if order < 4 else 3
    coarse, fine = (
        solve(load(HAGER), mesh=n, tol=0.1, **options).objective - OPTIMUM for n in (count, 2 * count)
    )
    assert np.log2(abs(coarse / fine)) == pytest.approx(order, abs=0.35)


@pytest.mark.parametrize("scheme", ["trapezoid", "hermite-simpson"])
def test_other_schemes_refine_to_the_tolerance(scheme):
    assert solve(load(HAGER), scheme=scheme).objective == pytest.approx(OPTIMUM, rel=1e-6)
    assert solve(load("congo-antibodies"), scheme=scheme, tol=1e-4).objective == pytest.approx(
        3728.336, rel=1e-4
    )


def test_a_fixed_mesh_is_kept():
    edges = [0, 0.1, 0.3, 0.5, 0.8, 1]
    assert solve(load(HAGER), mesh=edges).trajectory.edges.tolist() == edges


def test_a_coarse_fixed_mesh_is_not_called_optimal():
    with pytest.raises(SolveError, match=r"check .* is off by .* use a finer one") as caught:
        solve(load("kenya-endemic"), mesh=4)
    assert caught.value.status == caught.value.solution.status == "not-verified"


def test_ipopt_options_reach_the_solver():
    with pytest.raises(SolveError, match="Maximum_Iterations_Exceeded"):
        solve(load("congo-antibodies"), mesh=20, ipopt_options={"max_iter": 1})
    with pytest.raises(InputError, match="IPOPT refused"):
        solve(load(HAGER), ipopt_options={"no_such_option": sqrt(2)})


@pytest.mark.parametrize(
    "options",
    [
        {"mesh": 0},
        {"mesh": 10**9},
        {"mesh": [0, 0.7, 0.5, 1]},
        {"degree": 40},
        {"tol": 0},
        {"relaxation": 0.5},
    ],
)
def test_bad_options(options):
    with pytest.raises(InputError):
        solve(load(HAGER), **options)
