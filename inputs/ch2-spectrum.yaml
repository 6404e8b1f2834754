# Singlet methylene. The triplet lies below it, and the second 1A1 state is doubly excited.
title: CH2, cc-pVDZ
geometry: |
  C 0  0     0
  H 0  0.862 0.695
  H 0 -0.862 0.695
basis: cc-pvdz
frozen: 1
cas: {electrons: 2, orbitals: 2, irreps: {A1: 1, B1: 1}}
excited_states: 8
properties: [s2, dipole, polarizability]
frequencies: [0.03]
