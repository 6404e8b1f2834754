"""Fitted ROHF, CASSCF(2,2) and strongly contracted NEVPT2 of a triplet, with all electrons."""

import sys

from pyscf import gto, mcscf, mrpt, scf

mole = gto.M(atom=sys.argv[1], basis="cc-pvtz", spin=2, symmetry=True, verbose=0, max_memory=16000)
casscf = mcscf.CASSCF(scf.ROHF(mole).density_fit().run(), 2, 2).run()
print(casscf.e_tot, casscf.e_tot + mrpt.NEVPT(casscf).kernel())
