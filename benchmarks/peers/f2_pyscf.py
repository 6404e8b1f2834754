"""F2 as in inputs/f2.yaml, by PySCF's UCCSD."""

from pyscf import cc, gto, scf

molecule = gto.M(
    atom="F 0 0 -2.66816; F 0 0 2.66816", unit="bohr", basis="cc-pvtz", symmetry="D2h", verbose=0
)
solver = cc.UCCSD(scf.RHF(molecule).run().to_uhf(), frozen=2).run(conv_tol=1e-8)
assert solver.converged
print("ENERGY", solver.e_tot)
