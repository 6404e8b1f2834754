"""From one point of a job to its Problem, in two steps: the orbitals, then their integrals."""

import json
from collections.abc import Callable

from .._errors import ForeignCheckpoint
from .._input.load import LoadedJob
from .._model.hamiltonian import Hamiltonian
from .._model.problem import Partition, Problem
from .choose import choose_orbitals
from .footprint import check_fits, peak_bytes
from .orbitals import Orbitals, same_fingerprint
from .request import Request
from .source import OrbitalSet, Source


class Selection:
    """Orbitals that are chosen, and whose integrals are yet to be made."""

    def __init__(self, source: Source, request: Request, orbitals: Orbitals) -> None:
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
    loaded: LoadedJob,
    *,
    previous: Orbitals | None = None,
    fixed: Orbitals | None = None,
    memory_limit: int | None = None,
    approve: Callable[[Partition], object] | None = None,
) -> Selection:
    """New orbitals, ones carried on from the `previous` point of a scan, or exactly the `fixed`.

    `approve` sees the partition before any CASCI or CASSCF, and may raise to refuse it.
    """
    job, method = loaded.job, loaded.job.orbital_method
    if method == "casscf" and not (job.cas and (job.cas.orbitals or job.cas.avas)):
        method = "scf"
    request = Request(method, job.frozen, job.cas, job.state, job.orbitals, memory_limit, approve)
    if job.fcidump is not None:
        source = _file_source(loaded, request)
    else:
        from .from_geometry import geometry_source

        source = geometry_source(loaded, request, run_scf=previous is None and fixed is None)
    if fixed is not None:
        _check_belongs(fixed, source, request)
    return Selection(source, request, fixed or choose_orbitals(source, request, previous))


def _file_source(loaded: LoadedJob, request: Request) -> Source:
    dump = loaded.read_fcidump(request.memory_limit)
    check_fits(dump.hamiltonian.irreps, request, atomic=False)
    source = Source.orthonormal(dump.hamiltonian, dump.n_electrons, dump.irrep_names)
    source.ms2, source.irrep_hint = dump.ms2, dump.state_irrep
    source.orbital_energies = dump.orbital_energies
    source.warnings += dump.warnings
    return source


def _check_belongs(fixed: Orbitals, source: Source, request: Request) -> None:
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
