"""Orbitals in Molden's format."""

import io
from typing import Any

import numpy as np

from .._errors import InputError
from .._model.arrays import Floats
from .._model.orbitals import Orbitals
from .._source.canonical import diagonalised
from .._source.source import OrbitalSet, joined

_HIGHEST_MOMENTUM = 4


def molden_text(
    orbitals: Orbitals, *, density: Floats | None = None, active_only: bool = False
) -> tuple[str, list[str]]:
    """The calculation's orbitals, or the natural ones of a density over the correlated orbitals.

    The text comes with warnings.
    """
    if orbitals.molecule is None:
        raise InputError(
            "a Molden file needs the atoms and the basis, which an FCIDUMP does not hold. "
            "Run the job from 'geometry' and 'basis'."
        )
    from pyscf.tools import molden

    from .._molecule.atomic import function_scales
    from .._molecule.mole import mole_of

    columns = OrbitalSet(orbitals.coefficients, orbitals.irreps)
    occupations, energies, own = orbitals.occupations, orbitals.energies, orbitals.correlated
    if density is not None:
        correlated, values = diagonalised(columns[own], -0.5 * (density + density.T))
        columns = joined(columns[: own.start], correlated, columns[own.stop :])
        occupations = np.concatenate([occupations[: own.start], -values, occupations[own.stop :]])
        energies = np.zeros(len(columns))
    shown = orbitals.active if active_only else slice(None)
    try:
        mole = mole_of(orbitals.molecule)
    except (ValueError, KeyError, TypeError):
        raise InputError("the result's record of the molecule is damaged. Run it again.") from None
    coefficients = function_scales(mole)[:, None] * columns[shown].coefficients
    text = io.StringIO()
    molden.orbital_coeff(
        mole,
        text,
        coefficients,
        symm=[orbitals.irrep_name(irrep) for irrep in columns[shown].irreps],
        ene=energies[shown],
        occ=occupations[shown],
        ignore_h=True,
    )
    return _header(mole) + text.getvalue(), _omissions(mole, coefficients)


def _header(mole: Any) -> str:
    """PySCF's, but for the atoms. It gives each one's charge where viewers read the element.

    [Pseudo] has the charges that core potentials leave, and PySCF's [core] what they replace.
    """
    from pyscf.tools import molden

    text = io.StringIO()
    molden.header(mole, text, ignore_h=True)
    atoms, pseudo = [], []
    for k, place in enumerate(mole.atom_coords()):
        symbol, charge, core = (
            mole.atom_pure_symbol(k),
            mole.atom_charge(k),
            mole.atom_nelec_core(k),
        )
        symbol = symbol.split("-")[-1].capitalize()  # a ghost is its element, without charge
        atoms.append(f"{symbol} {k + 1} {charge + core}" + "".join(f" {x:z19.14f}" for x in place))
        pseudo += [f"{symbol} {k + 1} {charge}"] * bool(core)
    functions = text.getvalue().partition("[GTO]")[2].rstrip()
    lines = ["[Molden Format]", "[Atoms] AU", *atoms, f"[GTO]{functions}"]
    return "\n".join([*lines, *["[Pseudo]"] * bool(pseudo), *pseudo, "", ""])


def _omissions(mole: Any, coefficients: Floats) -> list[str]:
    momenta = [mole.bas_angular(shell) for shell in range(mole.nbas)]
    beyond = np.repeat(momenta, np.diff(mole.ao_loc)) > _HIGHEST_MOMENTUM
    if not beyond.any():
        return []
    lost, overlap = coefficients[beyond], mole.intor("int1e_ovlp")[np.ix_(beyond, beyond)]
    weights = np.sum(lost * (overlap @ lost), axis=0)
    return [
        f"Molden's format ends at g functions, so {beyond.sum()} h and higher functions are left "
        f"out. They have a weight above 1% in {np.sum(weights > 0.01)} of the {len(weights)} "
        "orbitals. The file serves for pictures, but not for further calculations."
    ]
