# Ozone at 1.272 Å and 116.8°: the non-bonding and the antibonding π orbital are active.
title: Ozone, cc-pVTZ
geometry: |
  O 0  0         0
  O 0  1.083397  0.666510
  O 0 -1.083397  0.666510
basis: cc-pvtz
symmetry: C2v
frozen: 3
cas: {electrons: 2, orbitals: 2, irreps: {A2: 1, B1: 1}}
truncation: FOIS
