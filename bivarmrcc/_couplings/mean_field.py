"""The mean field of the two-electron spin–orbit operator, from integrals that are never stored."""

from typing import Any

import numpy as np
from pyscf import scf
from pyscf.scf import jk
from pyscf.scf._vhf import _VHFOpt

from .._model.arrays import Floats

# The least contribution of a quartet of shells. With the factor 1 / (2c²), it is 6e-7 cm⁻¹.
_SCREENING = 1e-7
_INTEGRALS = "int2e_p1vxp1"


def mean_field(
    mole: Any, large: Floats, small: Floats, active_density: Floats
) -> tuple[Floats, Floats]:
    """J[k, μ, ν] = Σ (μν|κλ)_k (L γ Lᵀ)[λ, κ] and K[k, μ, λ] = Σ (μν|κλ)_k (P γ Lᵀ)[ν, κ].

    (μν|κλ)_k is the repulsion between (∇μ × ∇ν)_k and κλ. The mean field is J − 3/2 (K − Kᵀ): a
    third of its exchange is spin–same-orbit, and the rest spin–other-orbit.

    The columns of L and P are the `large` and `small` parts of the filled and then the active
    orbitals, and γ is their density. Without relativity both are the orbitals themselves. J and K
    are accurate only between active orbitals.
    """
    active = slice(large.shape[1] - len(active_density), None)
    density = 2 * np.eye(large.shape[1])
    density[active, active] = active_density
    direct, exchange = jk.get_jk(
        mole,
        [large @ density @ large.T, small @ density @ large.T],
        ["ijkl,lk->ij", "ijkl,jk->il"],
        intor=_INTEGRALS,
        aosym="a4ij",
        comp=3,
        vhfopt=_screen(mole, np.array([large, small]), active),
    )
    return direct, exchange


def _screen(mole: Any, parts: Floats, active: slice) -> Any:
    """Every index is contracted with an orbital, two of them with active ones. So a quartet adds
    about q_μν q_κλ a a at most, where a is the active share of a function's amplitude c, and

        q_μν = √(μν|μν) w_μ w_ν,    w_μ = c_μ · max(1, √⟨μ|p²|μ⟩).

    Polarisation functions have a small c, and atoms far from the active orbitals a small a.
    """
    momenta = np.sqrt(2 * mole.intor_symmetric("int1e_kin").diagonal()).clip(1)

    def by_shell(columns: Floats) -> Floats:
        amplitudes = np.linalg.norm(columns, axis=2).max(axis=0)
        return np.maximum.reduceat(amplitudes * momenta, mole.ao_loc_nr()[:-1])

    weights = by_shell(parts)
    shares = by_shell(parts[:, :, active]) / np.where(weights, weights, 1.0)
    screen = _VHFOpt(mole, _INTEGRALS, "CVHFnrs8_prescreen", direct_scf_tol=_SCREENING)
    screen.q_cond = scf.hf.RHF(mole).init_direct_scf().q_cond * np.outer(weights, weights)
    screen.dm_cond = np.outer(shares, shares)
    return screen
