"""Collocation in CasADi's Opti, vectorised: one mapped call of the equations for the whole mesh."""

import casadi as ca
import numpy as np

from benchmarks.peers.task import Answer, Task, main


def solve(task: Task) -> Answer:
    x, u = ca.SX.sym("x", len(task.initial)), ca.SX.sym("u", len(task.control_bounds))
    scales, integral_scales = ca.DM(task.state_scales), ca.DM(task.integral_scales)
    rates, integrands = (ca.vertcat(*terms) for terms in task.equations(x * scales, u))
    equations = ca.Function("equations", [x, u], [rates / scales, integrands / integral_scales])

    edges, degree = task.end * np.array(task.edges), task.points
    widths, count = np.diff(edges), len(edges) - 1
    nodes = ca.collocation_points(degree, task.scheme)
    slopes, at_end, weights = ca.collocation_coeff(nodes)
    times = (edges[:-1, None] + widths[:, None] * nodes).ravel()

    opti = ca.Opti()
    inner, controls = opti.variable(x.numel(), len(times)), opti.variable(u.numel(), len(times))
    opti.set_initial(inner, task.guess(task.states, times) / np.c_[task.state_scales])
    opti.set_initial(controls, task.guess(task.controls, times))
    each, initial = ca.DM.eye(count), ca.DM(task.initial) / scales
    if task.scheme == "radau":  # an interval's last node is the next one's start
        starts = ca.horzcat(initial, inner[:, degree - 1 :: degree])[:, :count]
    else:
        ends = opti.variable(x.numel(), count)
        opti.set_initial(ends, task.guess(task.states, edges[1:]) / np.c_[task.state_scales])
        starts = ca.horzcat(initial, ends)[:, :count]
        opti.subject_to(ends == starts * at_end[0] + inner @ ca.kron(each, at_end[1:]))

    rates, integrands = equations.map(len(times))(inner, controls)
    changes = rates @ ca.diag(ca.DM(np.repeat(widths, degree)))
    opti.subject_to(starts @ ca.kron(each, slopes[0, :]) + inner @ ca.kron(each, slopes[1:, :]) == changes)
    for j, (lower, upper) in enumerate(task.control_bounds):
        opti.subject_to(opti.bounded(lower, controls[j, :], upper))
    if task.nonnegative:
        opti.subject_to(ca.vec(inner) >= 0)
    integrals = integrands @ ca.kron(ca.DM(widths), weights)
    for i, budget in enumerate(task.budgets, 1):
        opti.subject_to(integrals[i] <= budget / task.integral_scales[i])
    opti.minimize(integrals[0])

    # On this vectorised form, `expand` costs more than it saves.
    options = {"print_time": False, "detect_simple_bounds": True}
    opti.solver("ipopt", options, task.ipopt)
    try:
        return True, opti.solve().value(opti.f) * task.integral_scales[0]
    except RuntimeError:
        if opti.return_status() == "unknown":  # IPOPT never ran
            raise
        return False, np.nan


if __name__ == "__main__":
    main(solve)
