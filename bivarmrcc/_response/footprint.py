"""The memory that the response equations take beside the engine and the solver, in bytes."""

from .._cc.footprint import packed_share
from .._model.problem import Method, Partition

_NUMBER = 8
_SIGN_AND_GAP = 5  # of each element of each irrep's layout
_WORK_VECTORS = 5  # around one product
_DIPOLE_VECTORS = 12  # ξ, η and the responses at ±ω, for three axes
# Rows of a subspace, each a vector and its image. Counted in typical jobs.
_ROWS_OF_A_BLOCK, _ROWS_OF_A_ROOT, _ROWS_OF_LINEAR_EQUATIONS = 8, 12, 30


def response_bytes(partition: Partition, method: Method, size: float, n_irreps: int) -> float:
    """For layouts of `size` elements in each of `n_irreps` irreps."""
    if not method.wants_response:
        return 0.0
    share, n_roots = packed_share(partition, method), method.excited_states
    n_blocks = (1 + (share < 1)) * (n_irreps if method.excited_irrep is None else 1)
    searching = 2 * (_ROWS_OF_A_BLOCK * n_blocks + _ROWS_OF_A_ROOT * n_roots) * bool(n_roots)
    # Growing a subspace copies half of it. Each root keeps R, L and M.
    linear = 3 * _ROWS_OF_LINEAR_EQUATIONS + _DIPOLE_VECTORS + 3 * n_roots
    vectors = _WORK_VECTORS + share * max(searching, linear)
    return size * (_SIGN_AND_GAP * n_irreps + _NUMBER * vectors)
