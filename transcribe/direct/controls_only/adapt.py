"""Optimise, estimate and refine the knots and the steps, until the certificate passes."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from transcribe.direct.controls_only.augmented_lagrangian import Target
from transcribe.direct.controls_only.descent import Descent, weighed_defects
from transcribe.direct.controls_only.grid import with_edges
from transcribe.direct.controls_only.outcome import Outcome
from transcribe.direct.controls_only.plan import DecisionVector, knot_intervals
from transcribe.direct.controls_only.programme import Programme
from transcribe.direct.controls_only.simulator import Grid, Simulator, edges_at
from transcribe.direct.controls_only.switches import joints_of, jump_times, with_sharp_switches
from transcribe.direct.controls_only.transfer import to_solution, wide_steps
from transcribe.direct.run import DirectRun, judge
from transcribe.errors import SolveError
from transcribe.problem.model import compile_model
from transcribe.solution.hamiltonian import hamiltonian
from transcribe.solution.lags import edges_for_delays, lags_of
from transcribe.solution.measure import sizes, terms
from transcribe.solution.piecewise import Piecewise, merged_edges, subdivided, zero_crossings
from transcribe.solution.records import Step
from transcribe.solution.solution import Solution
from transcribe.solution.trajectory import along, control_bounds, state_peaks
from transcribe.solution.verification.breaches import breaches
from transcribe.solution.verification.directions import instantly_chosen
from transcribe.solution.verification.hamiltonian_gap import optimality_gap
from transcribe.solution.verification.verify import failure

_MOST_ROUNDS = 25
_MOST_ITERATIONS = 1500  # of one round
_PATIENCE = 25  # steps: on a singular arc the gain comes slowly, and only after many
_MOST_KNOTS = 3000
_APART = 1e-7  # of the horizon: a knot nearer than this to a jump makes way for it
_MOST_KINKS = 4  # in one knot interval
_MOST_VERDICTS = 4
_FIRST_AIM = 1e-4
_STRIDE = 100.0  # by which a round aims to cut the error
_GOAL = 0.25  # of the tolerance: half of what the certificate allows
_SLOW = 0.8  # of the last round's error: one that falls no further may be overstated
_FRESH_PENALTY = (
    250.0  # the most that a round inherits: one stiffened by the last round's misses would stall it
)
_BREACH = 3.0  # times the aim
_STEP_ACCURACY = 20.0  # times the aim, which the states' check allows; the objective has its own estimate
_LEFT_UNCUT = 0.3  # of the aim: the share that the intervals left as they are may use up


@dataclass(frozen=True, eq=False)
class Refined:
    """An optimum on one grid, with its relative errors."""

    outcome: Outcome
    solution: Solution
    gaps: np.ndarray  # for each knot interval: what finer controls could gain
    kinks: np.ndarray  # the times at which a control should meet a bound, or switch
    breaches: np.ndarray  # for each step: how far a limit is broken between its ends
    defects: np.ndarray  # for each step: its share of the objective's error
    error: float
    bends: Piecewise | None  # the Hamiltonian's curvature in each control, if it is convex in them all
    linear: np.ndarray  # the controls that may jump from bound to bound at any time

    def is_integrated(self, aim: float) -> bool:
        return bool(self.breaches.max() <= _BREACH * aim and self.defects.sum() <= aim)


def solve_controls_only(run: DirectRun, outcome: Outcome) -> Solution:
    """The verified optimum in the valley of a rough one."""
    goal, strictness, verdicts = _GOAL * run.tol, 1.0, 0
    now = measured(outcome)
    for _ in range(_MOST_ROUNDS):
        aim = max(goal, min(now.error / _STRIDE, _FIRST_AIM))
        now = refined(run, now, aim, strictness)
        if aim > goal or now.error > goal or not now.is_integrated(goal * strictness):
            continue
        solution = judge(run, now.solution)
        if solution.status == "optimal":
            return solution
        if (verdicts := verdicts + 1) == _MOST_VERDICTS:
            raise failure(solution)
        if any(not check.passed and check.name == "optimality" for check in solution.checks):
            goal /= 5
        strictness /= 10
    raise failure(judge(run, now.solution))


def refined(
    run: DirectRun, before: Refined, aim: float, strictness: float = 1.0, iterations: int = _MOST_ITERATIONS
) -> Refined:
    """One round: cut where the errors call for it, and optimise again."""
    outcome = before.outcome
    problem, survey = outcome.programme.problem, outcome.programme.survey
    sharp = with_sharp_switches(problem, outcome.plan, before.linear)
    plan = sharp.on(_finer_knots(before, aim, np.setdiff1d(sharp.knots, outcome.plan.knots)))
    if len(plan.knots) > _MOST_KNOTS + len(problem.breakpoints):
        raise SolveError("not-converged", "the controls need too many knots")
    pieces = _step_pieces(before, aim * strictness)
    grid = with_edges(
        outcome.programme.simulator.grid, outcome.course, subdivided(outcome.course.edges, pieces)
    )
    edges = merged_edges(plan.knots[0], plan.knots[-1], plan.knots, grid.edges)
    edges = np.union1d(edges, np.intersect1d(grid.edges, problem.fixed_breakpoints))
    grid = Grid(edges_for_delays(problem, edges, plan.knots), grid.stiff, plan.knots)
    target = Target(gain=aim * strictness / 300, miss=aim * strictness / 2, iterations=iterations)
    decisions = DecisionVector(problem, plan, survey.sizes, joints_of(problem, plan, before.linear))
    if before.linear.any():
        target = replace(target, patience=_PATIENCE)
    if before.bends:
        target = replace(target, bends=decisions.bends(before.bends.on(plan.knots).values))
    descent = Descent(
        Programme(Simulator(problem, grid), decisions, survey),
        min(_STEP_ACCURACY * aim * strictness, 1e-3),
        run.check_time,
    )
    if (
        found := descent.run(plan, target, replace(outcome, penalty=min(outcome.penalty, _FRESH_PENALTY)))
    ) is None:
        raise SolveError("not-converged", "the model could not be simulated accurately under the plan")
    if found.miss > max(1e3 * target.miss, 1e-4):
        raise SolveError("not-converged", "the limits were not met")
    now = measured(found)
    # On a singular arc or along a limit the gaps overstate the gain, which the last cut then shows better.
    change = abs(found.corrected - outcome.corrected) / found.size
    is_overstated = not now.bends or found.programme.has_paths or now.error > _SLOW * before.error
    if is_overstated:
        now = replace(now, error=min(now.error, change + before.gaps[_pieces(before, aim) == 1].sum()))
    run.record(
        Step("controls only", len(plan.knots) - 1, found.iterations, now.solution.objective, now.error),
        now.solution,
    )
    return now


def measured(outcome: Outcome) -> Refined:
    solution = to_solution(outcome)
    problem, trajectory, model = solution.problem, solution.trajectory, compile_model(solution.problem)
    size, knots = sizes(problem, trajectory), outcome.plan.knots
    gaps, kinks, bends = np.zeros(len(knots) - 1), np.zeros(0), None
    linear = np.zeros(len(problem.controls), bool)
    if any(control.every is None and not control.bounds.is_fixed for control in problem.controls.values()):
        h = hamiltonian(solution, trajectory.quadrature[0])
        gap = optimality_gap(solution, h)
        per_step = np.nan_to_num((gap.firm + gap.soft) / size.objective, nan=1.0, posinf=1.0)
        gaps[:] = np.bincount(knot_intervals(knots, trajectory.edges), per_step, len(gaps))
        lower, upper = control_bounds(problem)
        is_linear = np.isnan(gap.unbounded_best) & (lower < upper)
        if not problem.delays:  # a moving switch would leave its echoes between the steps' edges
            linear = is_linear.all(axis=(0, 1)) & np.isfinite(upper - lower) & instantly_chosen(solution)
        if not is_linear.any():
            bends = Piecewise(
                trajectory.edges, np.array([0.5]), np.abs(h.curvature).mean(axis=1, keepdims=True)
            )
        distances = [np.where(is_linear, gap.slopes, gap.unbounded_best - lower), gap.unbounded_best - upper]
        kinks = zero_crossings(
            trajectory.edges, trajectory.quadrature[0], np.concatenate(distances, axis=2), 5
        )

    fractions = np.linspace(0, 1, 7)
    paths = (
        along(terms(model), problem, trajectory, fractions)[1]
        if model.path_names
        else np.zeros((len(trajectory.edges) - 1, len(fractions), 0))
    )
    on_paths, on_states = breaches(solution, fractions, paths, trajectory.states.at(fractions))
    on_states[:, outcome.programme.is_population] *= (
        trajectory.states.values.min(axis=1)[:, outcome.programme.is_population] > 0
    )
    broken = np.zeros(len(outcome.course.homes))
    relative = [
        on_paths / [size.constraints[name] for name in model.path_names],
        on_states / state_peaks(trajectory),
    ]
    broken[wide_steps(outcome.course)] = np.hstack(relative).max(axis=1)
    return Refined(
        outcome, solution, gaps, kinks, broken, weighed_defects(outcome), float(gaps.sum()), bends, linear
    )


def _step_pieces(before: Refined, aim: float) -> np.ndarray:
    """A breach falls with the square of a step's width, and its error at least with the fourth power."""
    for_breaches = np.sqrt(before.breaches / (_BREACH * aim / 2))
    for_defects = (before.defects * len(before.defects) / aim) ** 0.25 * (before.defects.sum() > aim / 2)
    return np.ceil(np.maximum(for_breaches, for_defects)).clip(1, 4)


def _pieces(before: Refined, aim: float) -> np.ndarray:
    """For each knot interval. A gap at a kink falls with the cube of the width."""
    gaps = before.gaps
    ascending = np.sort(gaps)
    left = np.count_nonzero(np.cumsum(ascending) <= _LEFT_UNCUT * max(aim, gaps.sum() / _STRIDE))
    if gaps.sum() <= aim or left == len(gaps):
        return np.ones(len(gaps))
    wanted = np.cbrt(gaps * (len(gaps) - left) / max(aim, gaps.sum() / _STRIDE))
    return np.where(gaps >= ascending[left], np.clip(np.round(wanted), 2, 2 if before.linear.any() else 4), 1)


def _finer_knots(before: Refined, aim: float, switches: np.ndarray) -> np.ndarray:
    problem, knots = before.solution.problem, before.outcome.plan.knots
    pieces = _pieces(before, aim)
    homes = (knots.searchsorted(before.kinks) - 1).clip(0, len(pieces) - 1)
    counts = np.bincount(homes, minlength=len(pieces))
    # A knot on a kink does more than many beside it; but where many controls have kinks, even cuts serve all.
    has_few = (pieces > 1) & (counts > 0) & (counts <= _MOST_KINKS)
    clearance = (
        np.minimum(before.kinks - knots[homes], knots[homes + 1] - before.kinks) / np.diff(knots)[homes]
    )
    kinks = before.kinks[has_few[homes] & (clearance > 1e-3)]
    finer = merged_edges(
        knots[0], knots[-1], [*knots, *kinks, *switches], subdivided(knots, np.where(has_few, 2, pieces))
    )
    jumps = jump_times(problem, before.outcome.plan)
    # A delay brings each of those forward, and the end too.
    ahead = np.append(jumps, knots[-1])[:, None] - np.unique(lags_of(problem))
    required = merged_edges(knots[0], knots[-1], jumps)
    others = merged_edges(knots[0], knots[-1], [*finer, *ahead.ravel()])
    is_apart = np.abs(others - required[edges_at(required, others)]) > _APART * np.ptp(knots)
    return np.union1d(required, others[is_apart])
