"""X2C orbitals as the solutions of the spin-free Dirac equation that they stand for.

Breit–Pauli's operator takes the small component of an orbital φ to be σ·p φ / (2c). The true one is
σ·p ψ / (2c), with a pseudo-large part ψ. So ψ stands wherever the integrals have a gradient, and
the large component elsewhere. That is exact for the nuclear and the spin–same-orbit terms. For the
spin–other-orbit term it replaces Gaunt's integrals, of which there are far more.
"""

from typing import Any

from .._model.arrays import Floats
from .._molecule.dirac import Decoupling, DiracParts
from .radiation import LIGHT_SPEED

_INTEGRALS = ("int1e_ovlp", "int1e_kin", "int1e_nuc", "int1e_pnucp")


def four_components(mole: Any, orbitals: Floats) -> tuple[Any, Floats, Floats]:
    """The uncontracted basis, and in it the orbitals' large and pseudo-large parts."""
    primitives, contraction = mole.decontract_basis(aggregate=True)
    dirac = Decoupling(DiracParts(*map(primitives.intor_symmetric, _INTEGRALS)), LIGHT_SPEED)
    large, small = dirac.recoupled(contraction @ orbitals)
    return primitives, large, 2 * LIGHT_SPEED * small
