"""GMRES for the linear equations of Newton's method and of response theory."""

from collections.abc import Callable

import numpy as np

from .._model.arrays import Floats


def gmres(
    operator: Callable[[Floats], Floats], target: Floats, *, tolerance: float, max_products: int
) -> tuple[Floats, float]:
    """The best x for operator(x) = target in a Krylov space, and the length of its residual."""
    length = remainder = float(np.linalg.norm(target))
    if length <= tolerance:
        return np.zeros_like(target), length
    basis = np.empty((max_products + 1, len(target)))
    basis[0] = target / length
    hessenberg = np.zeros((max_products + 1, max_products))
    for n in range(1, max_products + 1):
        image = operator(basis[n - 1])
        if not np.isfinite(image).all():
            return np.zeros_like(target), length
        for _ in range(2):
            overlaps = basis[:n] @ image
            hessenberg[:n, n - 1] += overlaps
            image = image - overlaps @ basis[:n]
        hessenberg[n, n - 1] = np.linalg.norm(image)
        matrix, right_side = hessenberg[: n + 1, :n], length * np.eye(n + 1)[0]
        weights = np.linalg.lstsq(matrix, right_side)[0]
        remainder = float(np.linalg.norm(matrix @ weights - right_side))
        if remainder <= tolerance or hessenberg[n, n - 1] < 1e-14:
            break
        basis[n] = image / hessenberg[n, n - 1]
    return weights @ basis[: len(weights)], remainder
