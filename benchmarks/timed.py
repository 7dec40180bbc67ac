"""python -m benchmarks.timed FILE: one verified solve, timed from reading the file, after the imports."""

import argparse
import json
import sys
import time
from contextlib import redirect_stdout
from importlib import import_module

import casadi

from transcribe import SolveError, load, solve

_IMPORTS = {
    "direct": [],
    "sweep": ["transcribe.indirect.solve"],
    "pyomo": ["transcribe.direct.collocation.pyomo", "cyipopt"],
}
_ON_FIRST_USE = ("numpy.ma", "numpy.random")  # imports that NumPy puts off; the peers get them too
_OPTIONS = {"sweep": {"method": "indirect"}, "pyomo": {"backend": "pyomo"}}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file")
    parser.add_argument("--by", choices=_IMPORTS, default="direct")
    parser.add_argument("--starts", type=int)
    parser.add_argument("--time-limit", type=float, default=300.0)
    arguments = parser.parse_args()
    options = {
        "starts": arguments.starts,
        "time_limit": arguments.time_limit,
        **_OPTIONS.get(arguments.by, {}),
    }
    for name in (*_IMPORTS[arguments.by], *_ON_FIRST_USE):
        import_module(name)
    if arguments.by == "direct":  # a shared library, which is as much an import as the rest
        casadi.load_nlpsol("ipopt")
    casadi.load_integrator("cvodes")

    began, cpu_began = time.perf_counter(), time.process_time()
    try:
        with redirect_stdout(sys.stderr):
            solution = solve(load(arguments.file), **options)
    except SolveError as error:
        print(json.dumps({"status": error.status}))
        return 1
    figures = {
        "status": solution.status,
        "seconds": time.perf_counter() - began,
        "cpu_seconds": time.process_time() - cpu_began,
        "objective": solution.objective,
        "iterations": solution.iterations,
        "intervals": len(solution.trajectory.edges) - 1,
    }
    print(json.dumps(figures))
    return 0


if __name__ == "__main__":
    sys.exit(main())
