"""Pyomo.DAE. No wheel holds an `ipopt` executable, so CasADi reads the .nl file and runs its own IPOPT."""

import tempfile
from pathlib import Path

import casadi as ca
import pyomo.environ as pyo
from pyomo import dae
from pyomo.repn.plugins.nl_writer import NLWriter

from benchmarks.peers.task import Answer, Task, main


def solve(task: Task) -> Answer:
    # Integrals are states, because Pyomo.DAE's Integral is the trapezoid rule.
    count, scales = len(task.initial), [*task.state_scales, *task.integral_scales]
    model = pyo.ConcreteModel()
    model.t = dae.ContinuousSet(initialize=[task.end * edge for edge in task.edges])
    model.x = pyo.Var(range(len(scales)), model.t)
    model.u = pyo.Var(range(len(task.controls)), model.t, bounds=lambda _, j, t: task.control_bounds[j])
    model.slope = dae.DerivativeVar(model.x, wrt=model.t)
    pyo.TransformationFactory("dae.collocation").apply_to(model, nfe=len(task.edges) - 1, ncp=task.points)
    start, *times = model.t

    model.dynamics = pyo.ConstraintList()
    guesses = (task.guess(part, times).T.tolist() for part in (task.states + task.integrals, task.controls))
    for t, states, controls in zip(times, *guesses, strict=True):
        u = [model.u[j, t] for j in range(len(controls))]
        for variable, value in zip(u, controls, strict=True):
            variable.set_value(value, skip_validation=True)
        rates, integrands = task.equations([scales[i] * model.x[i, t] for i in range(count)], u)
        for i, rate in enumerate(rates + integrands):
            model.x[i, t].set_value(states[i] / scales[i])
            if task.nonnegative and i < count:
                model.x[i, t].setlb(0)
            # The polynomial's slope stands in for the derivative variable, which would double the NLP.
            model.dynamics.add(model.slope_disc_eq[i, t].expr.arg(1) == rate / scales[i])
    model.slope_disc_eq.deactivate()
    for i, scale in enumerate(scales):
        model.x[i, start].fix(task.initial[i] / scale if i < count else 0)
    for i, budget in enumerate(task.budgets, count + 1):
        model.x[i, times[-1]].setub(budget / scales[i])
    model.objective = pyo.Objective(expr=model.x[count, times[-1]])

    is_solved, objective = _ipopt(model, task)
    return is_solved, objective * scales[count]


def _ipopt(model: pyo.ConcreteModel, task: Task) -> Answer:
    nlp = ca.NlpBuilder()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "model.nl"
        with path.open("w") as stream:
            NLWriter().write(model, stream, linear_presolve=False)
        nlp.import_nl(str(path))
    solver = ca.nlpsol("peer", "ipopt", nlp, {"expand": True, "print_time": False, "ipopt": task.ipopt})
    result = solver(x0=nlp.x_init, lbx=nlp.x_lb, ubx=nlp.x_ub, lbg=nlp.g_lb, ubg=nlp.g_ub)
    return solver.stats()["success"], float(result["f"])


if __name__ == "__main__":
    main(solve)
