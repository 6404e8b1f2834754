"""D and E of a spin multiplet, from its effective Hamiltonian."""

import numpy as np

from .._model.arrays import Ints
from .._model.couplings import ZeroFieldSplitting
from .levels import Eigenstates
from .spin import spin_matrices

_LEAST_WEIGHT = 0.5  # below it, no levels are the multiplet's own


def zero_field_splitting(
    term: int, components: Ints, found: Eigenstates
) -> ZeroFieldSplitting | None:
    """The 2S + 1 eigenstates that are most like the multiplet are projected on its `components`,
    and made orthonormal with the least change. With these columns U and their energies,

        H_eff = U diag(E) U† ≈ constant + Σ D_ab S_a S_b,

    which is exact up to S = 3/2. Terms of higher rank are orthogonal to these, and drop out.
    """
    projected = found.vectors[components]
    own = np.argsort(np.linalg.norm(projected, axis=0))[-len(components) :]
    left, overlaps, right = np.linalg.svd(projected[:, own])
    if (weight := float(overlaps.min() ** 2)) < _LEAST_WEIGHT:
        return None
    columns, energies = left @ right, found.energies[own]
    effective = columns * (energies - energies.mean()) @ columns.conj().T

    # For traceless H and D, Re tr(H S_a S_b) = D_ab tr(Q²) / 1.5, with Q = 1.5 (S_z² − S²/3).
    spin = spin_matrices(len(components))
    norm = 1.5 * len(components) * np.var(spin[2].diagonal().real ** 2)
    tensor = np.einsum("ij,ajk,bki->ab", effective, spin, spin).real / norm

    values, axes = np.linalg.eigh(tensor)
    order = np.argsort(np.abs(values))  # |D_xx| ≤ |D_yy| ≤ |D_zz| gives 0 ≤ E/D ≤ 1/3
    (xx, yy, zz), axes = values[order].tolist(), axes.T[order]
    axes *= np.sign(axes[range(3), np.abs(axes).argmax(axis=1)])[:, None]
    return ZeroFieldSplitting(term, 1.5 * zz, (xx - yy) / 2, axes + 0.0, weight)
