"""Operations on stacks of small matrices, one for each instant or interval."""

import numpy as np


def apply(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return (matrices @ vectors[..., None])[..., 0]


def finite(derivatives: np.ndarray) -> np.ndarray:
    """With 0 for what is not finite: the slope of a root whose argument stays at 0, and so has no effect."""
    return derivatives if np.isfinite(derivatives).all() else np.nan_to_num(derivatives, posinf=0, neginf=0)
