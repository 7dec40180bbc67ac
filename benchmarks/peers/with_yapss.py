"""YAPSS, with its automatic derivatives."""

from typing import Any

import numpy as np
import yapss

from benchmarks.peers.task import Answer, Task, main


def solve(task: Task) -> Answer:
    def objective(arg: Any) -> None:
        arg.objective = arg.phase[0].integral[0]

    def continuous(arg: Any) -> None:
        phase = arg.phase[0]
        phase.dynamics[:], phase.integrand[:] = task.equations(phase.state, phase.control)

    problem = yapss.Problem(
        name="peer", nx=[len(task.initial)], nu=[len(task.control_bounds)], nq=[len(task.integrals)]
    )
    problem.functions.objective, problem.functions.continuous = objective, continuous

    bounds = problem.bounds.phase[0]
    bounds.initial_time.lower = bounds.initial_time.upper = 0.0
    bounds.final_time.lower = bounds.final_time.upper = task.end
    bounds.initial_state.lower[:] = bounds.initial_state.upper[:] = task.initial
    bounds.control.lower[:], bounds.control.upper[:] = np.transpose(task.control_bounds)
    bounds.integral.upper[1:] = task.budgets
    if task.nonnegative:
        bounds.state.lower[:] = 0

    guess = problem.guess.phase[0]
    guess.time, guess.state, guess.control = task.times, task.states, task.controls
    guess.integral = [values[-1] for values in task.integrals]
    scale = problem.scale.phase[0]
    scale.state = scale.dynamics = task.state_scales
    scale.integral, problem.scale.objective = task.integral_scales, task.integral_scales[0]

    problem.spectral_method = task.scheme
    problem.mesh.phase[0].collocation_points = [task.points] * (len(task.edges) - 1)
    problem.mesh.phase[0].fraction = np.diff(task.edges).tolist()
    for name, value in task.ipopt.items():
        setattr(problem.ipopt_options, name, value)
    solution = problem.solve()
    return solution.nlp_info.ipopt_status in (0, 1), solution.objective


if __name__ == "__main__":
    main(solve)
