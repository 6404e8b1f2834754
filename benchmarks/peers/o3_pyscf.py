"""Ozone as in inputs/o3.yaml, by CCSD(T). It prints the correction and the time that it takes."""

from time import perf_counter

from pyscf import cc, gto, scf

atoms = "O 0 0 0; O 0 1.083397 0.666510; O 0 -1.083397 0.666510"
molecule = gto.M(atom=atoms, basis="cc-pvtz", symmetry="C2v", verbose=0)
solver = cc.CCSD(scf.RHF(molecule).run(), frozen=3)
integrals = solver.ao2mo()
solver.kernel(eris=integrals)
start = perf_counter()
print("ENERGY", solver.ccsd_t(eris=integrals))
print("SECONDS", perf_counter() - start)
