"""Correlations between parameters that have distributions, as a Gaussian copula.

Each parameter keeps its own distribution. A coefficient is the correlation of the two normal scores,
and so that of the parameters themselves if they are normal, or of their logarithms if lognormal.
"""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from transcribe.problem.building.scope import Scope
from transcribe.text.suggestions import choose_from, quoted

Correlations = Mapping[tuple[str, str], float]

_ROUNDING = 1e-9  # an eigenvalue this far below 0 is that of a singular matrix
_LEAST_SHARE = 1e-12  # keeps the quantiles of an unbounded distribution finite


def build_correlations(scope: Scope, parameters: Collection[str]) -> Correlations:
    """The section `correlations: {beta: {gamma: 0.9}}`, with each pair once."""
    pairs: dict[tuple[str, str], float] = {}
    for first, partners in scope.document.section("correlations").items():
        for second, written in partners.items():
            key = f"correlations.{first}.{second}"
            for name in (first, second):
                if name not in parameters:
                    scope.fail(key, f"{quoted(name)} is not a parameter", choose_from(name, parameters))
            if first == second or (second, first) in pairs:
                scope.fail(key, "this correlation is given already", "Give each pair of parameters once.")
            pairs[first, second] = value = float(scope.number(written, key))
            if abs(value) > 1:
                scope.fail(key, f"a correlation lies between -1 and 1, got {value:g}")
    names = list(dict.fromkeys(name for pair in pairs for name in pair))
    if names and np.linalg.eigvalsh(_matrix(pairs, names))[0] < -_ROUNDING:
        remedy = "Weaken them, or add those that they imply: a pair that is not given has a correlation of 0."
        scope.fail("correlations", "these cannot all hold at once", remedy)
    return pairs


def correlate(shares: np.ndarray, names: Sequence[str], correlations: Correlations) -> np.ndarray:
    """Correlated uniform samples from independent ones, with a column for each name.

    A pair with a parameter that is not sampled has no effect.
    """
    from scipy.special import ndtr, ndtri

    paired = {name for pair in correlations if set(pair) <= set(names) for name in pair}
    columns = [k for k, name in enumerate(names) if name in paired]
    if not columns:
        return shares
    # The symmetric root, since Cholesky's fails at a correlation of 1.
    values, vectors = np.linalg.eigh(_matrix(correlations, [names[k] for k in columns]))
    root = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
    result = shares.copy()
    result[:, columns] = np.clip(ndtr(ndtri(shares[:, columns]) @ root), _LEAST_SHARE, 1 - _LEAST_SHARE)
    return result


def _matrix(correlations: Correlations, names: Sequence[str]) -> np.ndarray:
    matrix, index = np.eye(len(names)), {name: k for k, name in enumerate(names)}
    for (first, second), value in correlations.items():
        if first in index and second in index:
            matrix[index[first], index[second]] = matrix[index[second], index[first]] = value
    return matrix
