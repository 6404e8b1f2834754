"""The spin–orbit parts of core potentials: Σ_l U_l(r) P_l l·s P_l, where P_l projects on l."""

import json

import numpy as np

from .._errors import InputError
from .._model.arrays import Floats
from .._model.system import CorePotential
from .._molecule.basis_library import library_basis, stuttgart_potentials
from .._molecule.mole import mole_of

_SUGGESTED = ("cc-pVTZ-PP", "CRENBL")
_RADII = np.linspace(0.2, 3.0, 15)  # bohr
_SAME = 1e-4  # hartree; libraries round their coefficients differently
_COMPARED_MOMENTA = range(4)  # the def2 bases move the f part into the local one


def spin_orbit_potentials(molecule: str) -> dict[str, CorePotential]:
    """For each element with a core potential, one whose terms have spin–orbit coefficients."""
    parts, found = json.loads(molecule), {}
    for element, own in parts["core_potentials"].items():
        given = parts.get("spin_orbit_potentials", {}).get(element)
        if potential := given or _completed(element, own):
            found[element] = potential
            continue
        named = "".join(f"{name}, " for name in _SUGGESTED if _serves(name, element))
        raise InputError(
            f"the core potential of {element} has no spin-orbit part. For {element}, take {named}"
            "a file in NWChem's format with a whole and valid SO block, or all-electron bases with "
            "'relativity: x2c'.",
            key="spin_orbit",
        )
    return found


def potential_operator(molecule: str, potentials: dict[str, CorePotential]) -> Floats:
    """g[k, μ, ν] in i Σ g_k s_k, over PySCF's AOs."""
    mole = mole_of(json.dumps(json.loads(molecule) | {"core_potentials": potentials}))
    return -np.asarray(mole.intor("ECPso"))


def _has_spin_orbit(potential: CorePotential) -> bool:
    return any(any(term[2:]) for _, powers in potential[1] for terms in powers for term in terms)


def _serves(basis: str, element: str) -> bool:
    try:
        potential = library_basis(basis, element).potential
    except InputError:
        return False
    return bool(potential and _completed(element, potential))


def _completed(element: str, potential: CorePotential) -> CorePotential | None:
    """Basis libraries hold only the scalar part of a Stuttgart potential, by which it is known."""
    if _has_spin_orbit(potential):
        return potential
    for whole in stuttgart_potentials(element, potential[0]):
        if _has_spin_orbit(whole) and np.allclose(_radial(whole), _radial(potential), 0, _SAME):
            return whole
    return None


def _radial(potential: CorePotential) -> Floats:
    """[l, radius]: the scalar potential that each angular momentum feels."""
    values = np.zeros((len(_COMPARED_MOMENTA), len(_RADII)))
    for momentum, powers in potential[1]:
        rows = [row for row in _COMPARED_MOMENTA if momentum in (row, -1)]
        for power, terms in enumerate(powers):
            for exponent, coefficient, *_ in terms:
                values[rows] += coefficient * _RADII ** (power - 2) * np.exp(-exponent * _RADII**2)
    return values
