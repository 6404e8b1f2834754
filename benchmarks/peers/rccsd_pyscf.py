"""python rccsd_pyscf.py job.yaml: RCCSD with that job's geometry, basis, symmetry and core."""

import sys
from pathlib import Path

import yaml
from pyscf import cc, gto, scf

job = yaml.safe_load(Path(sys.argv[1]).read_text())
molecule = gto.M(atom=job["geometry"], basis=job["basis"], symmetry=job["symmetry"], verbose=0)
print("ENERGY", cc.CCSD(scf.RHF(molecule).run(), frozen=job["frozen"]).run().e_tot)
