# m-Benzyne: the two combinations of the radical lobes are active. The first two atoms carry them.
title: m-Benzyne, cc-pVDZ
geometry: |
  C 0  1.030  0.560
  C 0 -1.030  0.560
  C 0  0      1.475
  C 0  1.170 -0.815
  C 0 -1.170 -0.815
  C 0  0     -1.595
  H 0  0      2.565
  H 0  2.160 -1.275
  H 0 -2.160 -1.275
  H 0  0     -2.690
basis: cc-pvdz
symmetry: C2v
frozen: auto
cas: {electrons: 2, orbitals: 2, irreps: {A1: 1, B2: 1}}
optimize: true
