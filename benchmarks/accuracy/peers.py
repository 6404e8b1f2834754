"""PySCF's CCSD(T) and NEVPT2 for a job."""

from pathlib import Path
from typing import Any

import numpy as np
from pyscf import ao2mo, cc, fci, gto, mcscf, mrpt, scf

from bivarmrcc._input.load import job_from_mapping
from bivarmrcc._integrals.exact import dense
from bivarmrcc._output import hdf5
from bivarmrcc._run.point import job_orbitals


class SingleReference:
    """RHF-CCSD(T). Along a curve each RHF starts from the last, and keeps its occupation."""

    def __init__(self, *, symmetry: bool = True) -> None:
        self._symmetry = symmetry
        self._density, self._occupation = None, {}

    def __call__(self, job: dict[str, Any]) -> tuple[float, float]:
        """The RHF energy, and that of CCSD(T), which is NaN if CCSD does not converge."""
        atoms = job_from_mapping(job).molecule()
        geometry = list(zip(atoms.symbols, atoms.coordinates.tolist(), strict=True))
        molecule = gto.M(
            atom=geometry, unit="bohr", basis=job["basis"], symmetry=self._symmetry, verbose=0
        )
        field = scf.RHF(molecule).set(conv_tol=1e-10)
        if self._symmetry:
            field.irrep_nelec = self._occupation
        self._density = field.run(self._density).make_rdm1()
        self._occupation = field.get_irrep_nelec() if self._symmetry else {}
        single = cc.CCSD(field, frozen=job["frozen"]).run(
            max_cycle=200, level_shift=0.3, diis_space=10
        )
        return field.e_tot, single.e_tot + single.ccsd_t() if single.converged else np.nan


def nevpt2(job: dict[str, Any], result: Path) -> float:
    """Strongly contracted, in our orbitals. It has no frozen core, so it gets our Hamiltonian."""
    record = hdf5.read(result, light=True)
    problem = job_orbitals(job_from_mapping(job), fixed=record.orbitals).problem()
    hamiltonian, partition = problem.hamiltonian, problem.partition
    n, molecule = hamiltonian.n_orbitals, gto.M(verbose=0)
    molecule.nelectron, molecule.incore_anyway = sum(partition.electrons), True
    molecule.energy_nuc = lambda *_: hamiltonian.core_energy
    field = scf.RHF(molecule)
    field.get_hcore, field.get_ovlp = lambda *_: hamiltonian.one_body, lambda *_: np.eye(n)
    field._eri = ao2mo.restore(8, dense(hamiltonian.two_body), n)
    casci = mcscf.CASCI(field, partition.n_active, partition.active_electrons)
    casci.fcisolver = fci.direct_spin1_symm.FCI(molecule)
    casci.fcisolver.orbsym, casci.fcisolver.wfnsym = (
        partition.irreps[partition.active],
        partition.state_irrep,
    )
    casci.fix_spin_(ss=0).kernel(np.eye(n))
    if abs(casci.e_tot - record.solution.e_casci) > 1e-6:
        raise SystemExit(f"PySCF's CASCI is of another state than that in {result}")
    return casci.e_tot + mrpt.NEVPT(casci).kernel()
