# N2 at its bond length: the triple bond and its antibonds are active.
title: N2, cc-pVTZ
geometry: |
  N 0 0 -0.54885
  N 0 0  0.54885
basis: cc-pvtz
symmetry: D2h
frozen: 2
cas:
  electrons: 6
  orbitals: 6
  irreps: {Ag: 1, B2u: 1, B3u: 1, B2g: 1, B3g: 1, B1u: 1}
truncation: FOIS
