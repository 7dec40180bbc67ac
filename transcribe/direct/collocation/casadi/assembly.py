"""An NLP and its exact sparse derivatives, put together from those of its sites.

    g(w) = linear @ w + the sum over blocks of  into_rows @ F(from_variables @ w + offset)

F applies a site's function to every site of a block, and the objective adds up F's first outputs in the
same way. All else is linear, so the chain rule needs only products with constant sparse matrices.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce
from operator import add

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from transcribe.direct.collocation.casadi.sites import SiteFunctions


class SparseEntries:
    """A sparse matrix under construction. SparseEntries in the same place add up."""

    def __init__(self) -> None:
        self._parts = [np.zeros((3, 0))]

    def add(self, rows: ArrayLike, columns: ArrayLike, values: ArrayLike) -> None:
        """Add entries; the three arguments are broadcast together."""
        self._parts.append(np.reshape(np.broadcast_arrays(rows, columns, values), (3, -1)))

    def matrix(self, row_factors: np.ndarray, column_factors: np.ndarray) -> ca.DM:
        """The matrix, with each row and each column multiplied by its factor."""
        entries = np.hstack(self._parts)
        entries = entries[:, entries[2] != 0]
        height, width = len(row_factors), len(column_factors)
        places, inverse = np.unique((entries[1] * height + entries[0]).astype(int), return_inverse=True)
        columns, rows = np.divmod(places, max(height, 1))
        values = np.bincount(inverse, entries[2], len(places)) * row_factors[rows] * column_factors[columns]
        pattern = ca.Sparsity(
            height, width, columns.searchsorted(np.arange(width + 1)).tolist(), rows.tolist()
        )
        return ca.DM(pattern, values.tolist()) if len(values) else ca.DM(height, width)


@dataclass(frozen=True, eq=False)
class Block:
    """Sites that share their functions. Vectors hold one site after another."""

    functions: SiteFunctions
    from_variables: ca.DM
    offset: np.ndarray  # (site, z)
    data: np.ndarray  # (site, data)
    into_rows: ca.DM
    into_objective: np.ndarray  # (site,): the weight of each site's first output


def assemble(linear: ca.DM, blocks: list[Block]) -> tuple[ca.Function, ca.Function, ca.Function, ca.Function]:
    """The values, gradient, Jacobian and Hessian of an `Nlp`."""
    height, width = linear.shape
    w, p = ca.MX.sym("w", width), ca.MX.sym("p", 0)
    objective_weight, multipliers = ca.MX.sym("objective_weight"), ca.MX.sym("multipliers", height)
    constant = ca.MX(linear)
    line = ca.densify(ca.mtimes(constant, w))
    # The terms of f and g; of f and its gradient; of g and its Jacobian; and of the Hessian.
    sums: list[list[ca.MX]] = [[], [line], [], [], [line], [constant], []]

    for block in blocks:
        count, functions = len(block.offset), block.functions
        gather, scatter = ca.MX(block.from_variables), ca.MX(block.into_rows)
        spread = ca.MX(block.from_variables.T)
        z = (ca.mtimes(gather, w) + _constant(block.offset)).reshape((-1, count))
        data, shares = _constant(block.data).reshape((-1, count)), _constant(block.into_objective)

        (outputs,) = functions.value.map(count).call([z, data])
        terms = [ca.mtimes(outputs[0, :], shares), ca.mtimes(scatter, ca.vec(outputs))]

        costs, slopes = functions.gradient.map(count).call([z, data])
        terms += [ca.mtimes(costs, shares), ca.mtimes(spread, ca.vec(ca.mtimes(slopes, ca.diag(shares))))]

        outputs, slopes = functions.jacobian.map(count).call([z, data])
        slopes = _block_diagonal(slopes, functions.jacobian.sparsity_out(1), count)
        terms += [ca.mtimes(scatter, ca.vec(outputs)), ca.mtimes(scatter, ca.mtimes(slopes, gather))]

        first_only = np.zeros((count, outputs.size1()))
        first_only[:, 0] = block.into_objective
        weights = ca.mtimes(ca.MX(block.into_rows.T), multipliers) + objective_weight * _constant(first_only)
        (bends,) = functions.hessian.map(count).call([z, data, weights.reshape((-1, count))])
        bends = _block_diagonal(bends, functions.hessian.sparsity_out(0), count)
        terms.append(ca.mtimes(spread, ca.mtimes(bends, gather)))
        for own, term in zip(sums, terms, strict=True):
            own.append(term)

    f, g, f_with_gradient, gradient, g_with_jacobian, jacobian, hessian = (reduce(add, own) for own in sums)
    return (
        ca.Function("nlp", [w, p], [f, g], ["x", "p"], ["f", "g"]),
        ca.Function("nlp_grad_f", [w, p], [f_with_gradient, ca.densify(gradient)]),
        ca.Function("nlp_jac_g", [w, p], [g_with_jacobian, jacobian]),
        ca.Function("nlp_hess_l", [w, p, objective_weight, multipliers], [ca.triu(hessian)]),
    )


def _constant(array: np.ndarray) -> ca.MX:
    return ca.MX(ca.DM(array.ravel().tolist()))  # a list converts several times faster than an array


def _block_diagonal(side_by_side: ca.MX, pattern: ca.Sparsity, count: int) -> ca.MX:
    """Blocks side by side and along a diagonal store their nonzeros in the same order."""
    diagonal = ca.kron(ca.Sparsity.diag(count), pattern)
    return ca.sparsity_cast(side_by_side, diagonal) if pattern.nnz() else ca.MX(*diagonal.shape)
