"""Orbitals in Molden's format."""

import io

import numpy as np

from .._errors import InputError
from .._model.arrays import Floats
from .._model.orbitals import Orbitals
from .canonical import diagonalised
from .source import OrbitalSet, joined


def molden_text(
    orbitals: Orbitals, *, density: Floats | None = None, active_only: bool = False
) -> str:
    """The calculation's orbitals, or the natural ones of a density over the correlated orbitals."""
    if orbitals.molecule is None:
        raise InputError(
            "a Molden file needs the atoms and the basis, which an FCIDUMP does not hold. "
            "Run the job from 'geometry' and 'basis'."
        )
    from pyscf.tools import molden

    from .molecule import mole_of

    columns = OrbitalSet(orbitals.coefficients, orbitals.irreps)
    occupations, energies, first = orbitals.occupations, orbitals.energies, orbitals.n_frozen
    if density is not None:
        correlated, values = diagonalised(columns[first:], -0.5 * (density + density.T))
        columns = joined(columns[:first], correlated)
        occupations = np.concatenate([occupations[:first], -values])
        energies = np.zeros(len(columns))
    shown = orbitals.active if active_only else slice(None)
    try:
        mole = mole_of(orbitals.molecule)
    except (ValueError, KeyError, TypeError):
        raise InputError("the result's record of the molecule is damaged. Run it again.") from None
    text = io.StringIO()
    molden.header(mole, text)
    molden.orbital_coeff(
        mole,
        text,
        columns[shown].coefficients,
        symm=[orbitals.irrep_name(irrep) for irrep in columns[shown].irreps],
        ene=energies[shown],
        occ=occupations[shown],
    )
    return text.getvalue()
