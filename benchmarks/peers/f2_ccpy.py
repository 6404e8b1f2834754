"""F2 as in inputs/f2.yaml, by ccpy's CCSDt with the σ and σ* orbitals active."""

from ccpy.drivers.driver import Driver
from ccpy.utilities.pspace import get_active_triples_pspace
from pyscf import gto, scf

molecule = gto.M(
    atom="F 0 0 -2.66816; F 0 0 2.66816", unit="bohr", basis="cc-pvtz", symmetry="D2h", verbose=0
)
driver = Driver.from_pyscf(scf.RHF(molecule).run(), nfrozen=2)
driver.system.set_active_space(nact_occupied=1, nact_unoccupied=1)
driver.run_ccp("ccsdt_p", get_active_triples_pspace(driver.system, target_irrep="AG"))
print("ENERGY", driver.system.reference_energy + driver.correlation_energy)
