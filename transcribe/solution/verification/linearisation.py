"""The equations linearised along a replay, and integrated by Radau IIA on the replay's own nodes.

Forwards, that gives the states' response to a change of the decisions. Backwards, the transposed stages are
Radau IA on the adjoint equations (Hager 2000, Numer. Math. 87). Both are L-stable.

At a node the variables are z = (states, inputs), where the inputs are the controls, the optimised constants,
the time, the interval's width and the delays' values. The time and the width let an edge move.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any

import casadi as ca
import numpy as np

from transcribe.problem.model import Model, call_rows, compile_model, stack
from transcribe.problem.problem import Problem
from transcribe.solution.events import leaps_along
from transcribe.solution.instants import nonzero_places
from transcribe.solution.lags import Lags
from transcribe.solution.limits import (
    Expressions,
    column_or_zeros,
    constant_indices,
    moving_limits,
)
from transcribe.solution.piecewise import antiderivative
from transcribe.solution.trajectory import Trajectory, along, arguments_along

MOST_DENSE_STATES = 16  # beyond this, matrices are sparse
_MOST_ENTRIES = 4_000_000  # of the Hessians at one time
_MOST_SUBSTITUTIONS = 30
_SUBSTITUTED = 1e-9  # the relative change at which repeated substitution has converged


class NodeMatrices:
    """One sparse matrix for each node. Indexing by an interval gives its nodes' along a diagonal."""

    def __init__(self, pattern: ca.Sparsity, values: np.ndarray, is_dense: bool) -> None:
        rows, columns = nonzero_places(pattern)
        nodes = np.arange(values.shape[1])[:, None]
        self._places = (nodes * pattern.size1() + rows).ravel(), (nodes * pattern.size2() + columns).ravel()
        self._shape = len(nodes) * pattern.size1(), len(nodes) * pattern.size2()
        self._values, self._is_dense = values.reshape(len(values), -1), is_dense

    def __getitem__(self, interval: int) -> Any:
        if self._is_dense:
            matrix = np.zeros(self._shape)
            matrix[self._places] = self._values[interval]
            return matrix
        from scipy.sparse import csr_matrix

        return csr_matrix((self._values[interval], self._places), self._shape)


class Linearisation:
    """`outputs` are width * (running cost, integrands), and then the paths less their moving limits."""

    def __init__(self, problem: Problem, trajectory: Trajectory) -> None:
        self.problem, self.trajectory, self.model = problem, trajectory, compile_model(problem)
        self.nodes = trajectory.states.nodes[1:]
        self.butcher = antiderivative(self.nodes, self.nodes)
        self.weights, self.widths = self.butcher[-1], np.diff(trajectory.edges)
        self._is_dense = len(problem.states) <= MOST_DENSE_STATES
        limits = moving_limits(problem, self.model.path_names)
        slopes, self._bends = _node_functions(self.model, constant_indices(problem), limits)
        self.outputs, self.sources, by_states, *others = self._at_nodes(slopes)
        # An infinite slope, as of a root at zero, belongs to a control that rests on its bound.
        by_inputs, outputs_by_z, sources_by_z = (
            np.nan_to_num(part, copy=False, posinf=0, neginf=0) for part in others
        )
        self.rates_by_states = NodeMatrices(slopes.sparsity_out(2), by_states, self._is_dense)
        self.rates_by_inputs = NodeMatrices(slopes.sparsity_out(3), by_inputs, self._is_dense)
        self.outputs_by_z = NodeMatrices(slopes.sparsity_out(4), outputs_by_z, self._is_dense)
        self.sources_by_z = NodeMatrices(slopes.sparsity_out(5), sources_by_z, self._is_dense)
        self.leaps = leaps_along(problem, trajectory)
        self.lags = Lags(problem, trajectory.edges, self.nodes) if problem.delays else None
        if self._is_dense:
            mixing = np.kron(self.butcher, np.eye(len(problem.states)))
            stages = [mixing @ self.rates_by_states[k] for k in range(len(self.widths))]
            self._inverses = np.linalg.inv(np.eye(len(mixing)) - np.nan_to_num(stages))
            self._inverses[~np.isfinite(stages).all(axis=(1, 2))] = np.nan

    def forward(self, interval: int, start: np.ndarray, inputs: np.ndarray) -> np.ndarray:
        """The states' changes at the nodes (node, state, column), from those at the start and the inputs'."""
        changes = np.zeros((len(self.nodes), *start.shape))
        if (begun := start.any(axis=0) | inputs.any(axis=(0, 1))).any():  # later decisions do nothing yet
            pushes = self.rates_by_inputs[interval] @ inputs[..., begun].reshape(-1, begun.sum())
            right = start[:, begun] + self._mixed(pushes, self.butcher).reshape(*changes.shape[:2], -1)
            changes[..., begun] = self._solve(interval, right.reshape(len(pushes), -1), False).reshape(
                right.shape
            )
        return changes

    def backward(self, interval: int, sources: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The costates at the nodes and at the start, from the Lagrangian's slopes in the nodes' states."""
        stages = self._solve(interval, sources.reshape(-1, 1), transposed=True).reshape(sources.shape)
        return self.butcher.T @ stages / self.weights[:, None], stages.sum(axis=0)

    def transition(self, interval: int) -> np.ndarray:
        """How the states at the end of an interval depend on those at its start."""
        count = len(self.problem.states)
        return self._solve(interval, np.tile(np.eye(count), (len(self.nodes), 1)), transposed=False)[-count:]

    def hessians(
        self, costates: np.ndarray, output_weights: np.ndarray, source_weights: np.ndarray
    ) -> Iterator[Any]:
        """For each interval, that of the Lagrangian's share at each node, in z.

        A wide model's would fill the memory, so they are worked out a few intervals at a time.
        """
        weights = np.concatenate([costates * self.weights[:, None], output_weights, source_weights], axis=2)
        pattern, widths = self._bends.sparsity_out(0), np.repeat(self.widths, len(self.nodes))[:, None]
        arguments = (
            *arguments_along(self.problem, self.trajectory, self.nodes),
            widths,
            weights.reshape(len(widths), -1),
        )
        size = len(self.nodes) * max(1, _MOST_ENTRIES // (len(self.nodes) * pattern.nnz() + 1))
        for first in range(0, len(widths), size):
            rows = (part[first : first + size] if part.ndim == 2 else part for part in arguments)
            values = np.nan_to_num(call_rows(self._bends, *rows)[0], copy=False, posinf=0, neginf=0)
            values = values.reshape(len(values) // len(self.nodes), len(self.nodes), pattern.nnz())
            matrices = NodeMatrices(pattern, values, self._is_dense)
            yield from (matrices[k] for k in range(len(values)))

    def _at_nodes(self, function: ca.Function, *more: np.ndarray) -> list[np.ndarray]:
        widths = np.repeat(self.widths[:, None, None], len(self.nodes), axis=1)
        return along(function, self.problem, self.trajectory, self.nodes, widths, *more)

    def _mixed(self, values: np.ndarray, butcher: np.ndarray) -> np.ndarray:
        return (butcher @ values.reshape(len(self.nodes), -1)).reshape(values.shape)

    def _solve(self, interval: int, right: np.ndarray, transposed: bool) -> np.ndarray:
        """The stage equations. Unless a wide model is stiff, substitution is far cheaper than factorising."""
        if self._is_dense:
            return (self._inverses[interval].T if transposed else self._inverses[interval]) @ right
        slopes = self.rates_by_states[interval]
        if transposed:
            found = _fixed_point(lambda x: right + slopes.T @ self._mixed(x, self.butcher.T), right)
        else:
            found = _fixed_point(lambda x: right + self._mixed(slopes @ x, self.butcher), right)
        if found is not None or not np.isfinite(slopes.data).all():
            return right * np.nan if found is None else found
        from scipy.sparse import identity, kron
        from scipy.sparse.linalg import splu

        stages = identity(len(right)) - kron(self.butcher, identity(len(self.problem.states))) @ slopes
        return splu(stages.tocsc()).solve(right, "T" if transposed else "N")


def _fixed_point(update: Callable[[np.ndarray], np.ndarray], values: np.ndarray) -> np.ndarray | None:
    with np.errstate(over="ignore", invalid="ignore"):
        for round_ in range(_MOST_SUBSTITUTIONS):
            before, values = values, update(values)
            # Comparing costs as much as a round, and the first few never suffice.
            if round_ > 3 and np.abs(values - before).max() <= _SUBSTITUTED * np.abs(values).max() < np.inf:
                return values
    return None


@lru_cache(maxsize=8)
def _node_functions(model: Model, constants: tuple[int, ...], limits: Expressions) -> tuple[ca.Function, ...]:
    width = ca.SX.sym("width")
    inputs = stack([model.u, *(model.p[i] for i in constants), model.t, width, model.delayed])
    z, rates = ca.vertcat(model.x, inputs), width * model.rates
    paths = model.paths - column_or_zeros(model, limits)
    outputs = ca.densify(ca.vertcat(width * model.running, width * model.integrands, paths))
    sources = ca.densify(model.sources)
    slopes = [
        outputs,
        sources,
        ca.jacobian(rates, model.x),
        ca.jacobian(rates, inputs),
        ca.jacobian(outputs, z),
        ca.jacobian(sources, z),
    ]
    weights = ca.SX.sym("weights", rates.numel() + outputs.numel() + sources.numel())
    bends = ca.hessian(ca.dot(weights, ca.vertcat(rates, outputs, sources)), z)[0]
    arguments = [*model.arguments, width]
    return ca.Function("slopes", arguments, slopes), ca.Function("bends", [*arguments, weights], [bends])
