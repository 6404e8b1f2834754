"""From a system to its Problem, in two steps: the orbitals, then their integrals."""

import json
from dataclasses import replace

from .._errors import ForeignCheckpoint
from .._model.hamiltonian import Hamiltonian
from .._model.orbitals import Orbitals, same_fingerprint
from .._model.problem import Problem
from .._model.request import OrbitalRequest
from .._model.system import GivenIntegrals, PyscfSystem, System
from .choose import choose_orbitals
from .footprint import check_fits, peak_bytes
from .source import OrbitalSet, Source


class Selection:
    """Orbitals that are chosen, and whose integrals are yet to be made."""

    def __init__(self, source: Source, request: OrbitalRequest, orbitals: Orbitals) -> None:
        self.orbitals, self.partition = orbitals, orbitals.partition
        self.peak_bytes = peak_bytes(
            source.hamiltonian.irreps, request, atomic=source.mole is not None
        )
        own_irrep = source.hamiltonian.irreps[:, None] == orbitals.irreps
        coefficients = source.expansion.T @ orbitals.coefficients * own_irrep
        self._columns = OrbitalSet(coefficients, orbitals.irreps)
        self._source: Source | None = source

    def hamiltonian(self, n_frozen: int = 0) -> Hamiltonian:
        """Over all orbitals but the first `n_frozen`."""
        assert self._source is not None, "problem() has freed the input's integrals"
        return self._source.restricted(self._columns[:n_frozen], self._columns[n_frozen:])

    def problem(self) -> Problem:
        """Call it once: it frees the input's integrals."""
        orbitals = self.orbitals
        hamiltonian, self._source = self.hamiltonian(orbitals.n_frozen), None
        return Problem(
            hamiltonian,
            self.partition,
            orbitals.multiplicity,
            orbitals.root,
            orbitals.reference,
            orbitals.irrep_names,
            tuple(orbitals.numbers[orbitals.n_frozen :].tolist()),
        )


def select_orbitals(
    system: System,
    request: OrbitalRequest,
    *,
    previous: Orbitals | None = None,
    fixed: Orbitals | None = None,
) -> Selection:
    """New orbitals, ones carried on from the `previous` geometry, or exactly the `fixed` ones."""
    if isinstance(system, PyscfSystem):
        return _over_own_orbitals(system, request)
    if isinstance(system, GivenIntegrals):
        check_fits(system.hamiltonian.irreps, request, atomic=False)
        source = Source.orthonormal(system.hamiltonian, system.n_electrons, system.irrep_names)
        source.ms2, source.irrep_hint = system.ms2, system.state_irrep
        source.orbital_energies = system.orbital_energies
        source.warnings += system.warnings
    else:
        from .from_geometry import geometry_source  # PySCF is slow to import

        source = geometry_source(system, request, run_scf=previous is None and fixed is None)
    if fixed is not None:
        _check_belongs(fixed, source, request)
    return Selection(source, request, fixed or choose_orbitals(source, request, previous))


def _over_own_orbitals(system: PyscfSystem, request: OrbitalRequest) -> Selection:
    """The orbitals come out over the object's `mo_coeff`."""
    from .from_pyscf import completed_source

    source, request = completed_source(system.calculation, request)
    selection = Selection(source, request, choose_orbitals(source, request))
    projection = source.orbitals.coefficients.T @ source.overlap @ source.expansion.T
    coefficients = projection @ selection.orbitals.coefficients
    selection.orbitals = replace(selection.orbitals, coefficients=coefficients)
    return selection


def _check_belongs(fixed: Orbitals, source: Source, request: OrbitalRequest) -> None:
    if not same_fingerprint(fixed.fingerprint, source.fingerprint()):
        raise ForeignCheckpoint(
            "another Hamiltonian: the integrals, geometry, basis, symmetry or charge differ"
        )
    stored, asked = json.loads(fixed.recipe), json.loads(request.recipe)
    for key in asked:
        if stored.get(key) != asked[key]:
            raise ForeignCheckpoint(
                "another model, made with another value of this key",
                key="orbitals" if key == "method" else key,
            )
