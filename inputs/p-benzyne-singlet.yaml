# p-Benzyne: the two combinations of the radical lobes, which lie on the z axis, are active.
# Both spin states use this model geometry, so their difference is a vertical gap.
title: p-Benzyne singlet, cc-pVDZ
geometry: |
  C 0  0      1.350
  C 0  0     -1.350
  C 0  1.215  0.712
  C 0 -1.215  0.712
  C 0  1.215 -0.712
  C 0 -1.215 -0.712
  H 0  2.170  1.225
  H 0 -2.170  1.225
  H 0  2.170 -1.225
  H 0 -2.170 -1.225
basis: cc-pvdz
symmetry: D2h
frozen: 6
cas: {electrons: 2, orbitals: 2, irreps: {Ag: 1, B1u: 1}}
state: {multiplicity: 1, irrep: Ag}
truncation: FOIS
