"""SciPy's GMRES on a plain function, for Newton's method and for response theory."""

from collections.abc import Callable

from .._model.arrays import Floats


def gmres(
    operator: Callable[[Floats], Floats],
    target: Floats,
    *,
    tolerance: float,
    n_vectors: int,
    n_cycles: int = 1,
) -> tuple[Floats, bool]:
    """The best x for operator(x) = target, and whether its residual is shorter than `tolerance`.

    A cycle takes up to `n_vectors` products, and one more that checks its result.
    """
    from scipy.sparse import linalg  # slow to import, and few jobs need it

    matrix = linalg.LinearOperator((len(target), len(target)), operator, dtype=float)
    solution, failed = linalg.gmres(
        matrix, target, rtol=0.0, atol=tolerance, restart=n_vectors, maxiter=n_cycles
    )
    return solution, not failed
