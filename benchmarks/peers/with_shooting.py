"""A plain controls-only script in CasADi: stepwise controls, RK4, and IPOPT with a limited-memory Hessian.

It solves on every fourth edge first, and then on all of them.
"""

import casadi as ca
import numpy as np

from benchmarks.peers.task import Answer, Task, main

_COARSENING = 4


def solve(task: Task) -> Answer:
    edges, count = task.end * np.array(task.edges), len(task.control_bounds)
    levels = task.guess(task.controls, edges[:-1:_COARSENING])
    for own, substeps in ((edges[::_COARSENING], 2), (edges, 1)):
        widths = np.diff(own)
        levels = np.repeat(levels, len(widths) // levels.shape[1], axis=1)
        roots = np.tile(
            np.sqrt(widths / task.end), (count, 1)
        )  # so that a gradient means the same on any step
        scaled = ca.MX.sym("scaled", count, len(widths))
        added = _step(task, substeps).mapaccum(len(widths))(task.initial, scaled / roots, widths[None])[1]
        integrals = ca.sum2(added) / ca.DM(task.integral_scales)
        options = task.ipopt | {"hessian_approximation": "limited-memory", "limited_memory_max_history": 20}
        programme = {"x": ca.vec(scaled), "f": integrals[0], "g": integrals[1:]}
        solver = ca.nlpsol(
            "peer", "ipopt", programme, {"print_time": False, "ipopt": options | {"tol": 1e-5}}
        )
        lower, upper = (ca.vec(side[:, None] * roots) for side in np.transpose(task.control_bounds))
        budgets = np.divide(task.budgets, task.integral_scales[1:])
        result = solver(x0=ca.vec(levels * roots), lbx=lower, ubx=upper, ubg=budgets)
        levels = np.array(ca.reshape(result["x"], count, -1)) / roots
    return solver.stats()["success"], float(result["f"]) * task.integral_scales[0]


def _step(task: Task, substeps: int) -> ca.Function:
    x, u = ca.SX.sym("x", len(task.initial)), ca.SX.sym("u", len(task.control_bounds))
    equations = ca.Function("equations", [x, u], [ca.vertcat(*terms) for terms in task.equations(x, u)])
    width, state, added = ca.SX.sym("width"), x, 0
    h = width / substeps
    for _ in range(substeps):
        start, slope = state, 0
        for reach, weight in ((0, 1 / 6), (1 / 2, 1 / 3), (1 / 2, 1 / 3), (1, 1 / 6)):
            slope, integrands = equations(start + reach * h * slope, u)
            state, added = state + weight * h * slope, added + weight * h * integrands
    return ca.Function("step", [x, u, width], [state, added])


if __name__ == "__main__":
    main(solve)
