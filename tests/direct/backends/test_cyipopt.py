import os
import signal
import subprocess
import sys

import casadi
import cyipopt
import pytest

import transcribe
from transcribe.direct.ipopt import cyipopt_driver

SCENARIO, OPTIMUM = "congo-antibodies", 3728.33629
THROUGH_CYIPOPT = f"IPOPT {'.'.join(map(str, cyipopt.IPOPT_VERSION))} through cyipopt {cyipopt.__version__}"


@pytest.mark.parametrize(
    ("flags", "solver"),
    [
        (["--solver", "cyipopt"], THROUGH_CYIPOPT),
        (["--backend", "pyomo"], THROUGH_CYIPOPT),
        (["--backend", "pyomo", "--solver", "ipopt"], f"in CasADi {casadi.__version__}"),
    ],
)
def test_the_result_names_the_solver_that_ran(cli, flags, solver):
    result = cli("solve", "prevention-year", "--json", *flags).json
    assert result["objective"] == pytest.approx(-359253.94228, rel=1e-7)
    assert solver in result["solver"]


def test_ipopts_log_does_not_spoil_the_json(cli):
    run = cli("solve", SCENARIO, "--solver", "cyipopt", "--ipopt", "print_level=5", "--json")
    assert run.json["objective"] == pytest.approx(OPTIMUM, rel=1e-6)
    assert "Number of Iterations" in run.err


@pytest.mark.parametrize(
    "option", ["no_such_option=1", "max_iter=many", "max_wall_time=-1", "linear_solver=x"]
)
def test_a_bad_option_is_bad_input(cli, option):
    run = cli("solve", SCENARIO, "--solver", "cyipopt", "--ipopt", option, "--json")
    assert run.code == 2
    assert option in run.json["message"]


def test_a_whole_number_serves_for_a_real_option():
    options = {"bound_mult_init_val": 2, "max_iter": 200.0}
    solution = transcribe.solve(transcribe.load(SCENARIO), solver="cyipopt", ipopt_options=options)
    assert solution.objective == pytest.approx(OPTIMUM, rel=1e-6)


def test_the_time_limit_stops_ipopt():
    with pytest.raises(transcribe.SolveError, match="WallTime"):
        options = {"max_wall_time": 1e-9}
        transcribe.solve(transcribe.load(SCENARIO), solver="cyipopt", mesh=10, ipopt_options=options)


def test_ctrl_c_inside_ipopt_interrupts(monkeypatch):
    gradient = cyipopt_driver._Callbacks.gradient

    def interrupted(self, w):
        signal.raise_signal(signal.SIGINT)
        return gradient(self, w)

    monkeypatch.setattr(cyipopt_driver._Callbacks, "gradient", interrupted)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    try:
        with pytest.raises(KeyboardInterrupt):
            transcribe.solve(transcribe.load(SCENARIO), solver="cyipopt")
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, previous)


@pytest.mark.parametrize(
    ("absent", "arguments"),
    [
        ("pyomo", ["solve", "--backend", "pyomo"]),
        ("pyomo", ["export"]),
        ("cyipopt", ["solve", "--solver", "cyipopt"]),
    ],
)
def test_a_missing_extra_gives_the_install_line(tmp_path, absent, arguments):
    script = f"import sys; sys.modules[{absent!r}] = None; from transcribe.cli.main import main; main()"
    done = subprocess.run(
        [sys.executable, "-c", script, *arguments, SCENARIO],
        capture_output=True,
        text=True,
        cwd=tmp_path,
        env=os.environ | {"TRANSCRIBE_TRACEBACK": "1"},
    )
    assert done.returncode == 2
    assert f"{absent} is not installed" in done.stderr and 'pip install ".[pyomo]"' in done.stderr
