"""Which state of a metal's shell is the lowest, if the job does not say.

The SCF may have found an excited one, such as ³T2g for octahedral nickel(II). Its orbitals then
favour that state by more than the ligand field, so each irrep's state must have its own. The
valence space will not do for this: it lacks the functions that let a d orbital swell.
"""

from dataclasses import replace

import numpy as np

from .._ci.casci import ActiveSpace, ModelState
from .._model.arrays import N_IRREPS
from .._model.request import OrbitalRequest
from .._scf.active import Division
from .._scf.indifference import EXACTLY, exchanged, nearly_idle
from .._scf.metal_shell import MetalShell
from .._scf.minimum import casscf_minimum
from .._scf.states import check_affordable
from .._source.source import Source

_LOOSE, _FEW_ITERATIONS = 1e-2, 8
_MOST_BIAS, _SAME, _LOWER = 0.15, 1e-6, 2e-4  # hartree


def lowest_shell_state(
    source: Source, request: OrbitalRequest, start: Division, shell: MetalShell
) -> tuple[Division, int | None]:
    """Orbitals for it, and its irrep unless that is the one which the `start` gives anyway."""
    rivals, quiet = _rivals(source, request, start), replace(source, warnings=[])
    if len(rivals) < 2:
        return start, None
    minima = (casscf_minimum(quiet, start, [each], _LOOSE, _FEW_ITERATIONS) for each in rivals)
    found = [(division, point.energy, point.occupations) for division, point, _ in minima]
    lowest = min(energy for _, energy, _ in found)
    best = next(k for k, (_, energy, _) in enumerate(found) if energy < lowest + _LOWER)
    if not best:
        return start, None
    (division, energy, occupations), irrep = found[best], rivals[best].irrep
    source.notes.append(
        f"With orbitals of its own, the shell's state of irrep {source.irrep_name(irrep)} is "
        f"{1000 * (found[0][1] - energy):.1f} mEh below that of "
        f"{source.irrep_name(rivals[0].irrep)}, and is the one solved for."
    )
    idle = nearly_idle(occupations, EXACTLY)
    return exchanged(division, *idle, shell.projector) or division, irrep


def _rivals(source: Source, request: OrbitalRequest, shell: Division) -> list[ModelState]:
    """The lowest state of each irrep, by their energy in these orbitals. Degenerate ones once."""
    state, multiplicity = request.state, request.spin(source.n_electrons, source.ms2)[0]
    if multiplicity == 1 or state.irrep or state.root or request.states or request.occupation:
        return []
    check_affordable(source, request, shell)
    space = ActiveSpace(shell.active.irreps, shell.n_active_electrons)
    states = [ModelState(multiplicity, g) for g in range(N_IRREPS) if space.count(multiplicity, g)]
    if len(states) < 2:
        return []
    hamiltonian = source.restricted(shell.orbitals[: shell.n_core], shell.active)
    unrelaxed = np.array([space.solve(hamiltonian, each).energy for each in states])
    order = np.argsort(unrelaxed, kind="stable")
    distinct = np.diff(unrelaxed[order], prepend=-np.inf) > _SAME
    return [states[k] for k in order[distinct] if unrelaxed[k] < unrelaxed.min() + _MOST_BIAS]
