# BeH2 at x = 2.75 bohr on the path of Be into H2, where two closed shells are nearly as heavy.
# The integrals are in CAS(2,2)SCF orbitals, and were written by
#   bivarmrcc export inputs/paper/beh2-adaptive-cas22.yaml --fcidump inputs/beh2.fcidump
title: BeH2 at x = 2.75
fcidump: beh2.fcidump
dipole_files: [beh2.dipole_x, beh2.dipole_y, beh2.dipole_z]
cas: {electrons: 2, orbitals: 2, indices: [3, 4]}
state: {multiplicity: 1, irrep: 1}
method: mrcc
truncation: FOIS
compare_fci: true
