"""Lists of CASCI states in averaged orbitals, with their CASCI energies on the diagonal."""

from dataclasses import replace

import numpy as np

from bivarmrcc._ci.casci import ActiveSpace, ModelState
from bivarmrcc._couplings.states import CoupledState
from bivarmrcc._model.request import CasChoice, OrbitalRequest, StateChoice, resolve_irrep
from bivarmrcc._model.system import MolecularSystem, Molecule
from bivarmrcc._orbitals.prepare import select_orbitals

WAVENUMBERS = 219474.6313632


def listed(atoms, basis, cas, wanted, method="casscf", **options):
    """The states and the active dipole. `wanted` is like "3 B1g, 1 Ag, 1 Ag"; lengths in bohr."""
    symbols, coordinates = zip(*atoms, strict=True)
    molecule = Molecule(symbols, np.array(coordinates, dtype=float))
    bases = basis if isinstance(basis, dict) else dict.fromkeys(symbols, basis)
    kinds = [tuple(each.split()) for each in wanted.split(",")]
    choices = [StateChoice(int(m), g, kinds[:k].count((m, g))) for k, (m, g) in enumerate(kinds)]
    cas = cas if isinstance(cas, CasChoice) else CasChoice(*cas)
    average = tuple(choices) if method == "casscf" else ()
    request = OrbitalRequest(method, cas=cas, state=choices[0], states=average)
    selection = select_orbitals(MolecularSystem(molecule, bases, **options), request)
    shared = selection.orbitals
    core, active = np.split(np.arange(shared.active.stop), [shared.active.start])
    hamiltonian = selection.hamiltonian().restricted(filled=core, kept=active)
    space, states = ActiveSpace(shared.irreps[active], shared.n_active_electrons), []
    for choice in choices:
        irrep, m = resolve_irrep(choice.irrep, shared.irrep_names, ""), choice.multiplicity
        found = space.solve(hamiltonian, ModelState(m, irrep, choice.root))
        own = replace(shared, multiplicity=m, state_irrep=irrep, model_state=found.vector)
        same = (
            each.term
            for each in states
            if each.orbitals.multiplicity == m and abs(each.energy - found.energy) < 1e-6
        )
        states.append(CoupledState(own, found.energy, next(same, len(states)), None, True))
    return states, hamiltonian.dipole.matrices


def atom(symbol):
    return [(symbol, (0, 0, 0))]


def diatomic(first, second, angstrom):
    return [(first, (0, 0, 0)), (second, (0, 0, angstrom / 0.529177210903))]


def gaps(couplings):
    """Of the levels, in cm⁻¹."""
    energies = np.array([level.energies.mean() for level in couplings.levels])
    return (energies - energies[0]) * WAVENUMBERS
