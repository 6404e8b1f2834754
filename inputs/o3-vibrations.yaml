# Ozone's structure and harmonic wavenumbers, from the experimental structure.
title: Ozone, cc-pVDZ
geometry: |
  O 0  0         0
  O 0  1.083397  0.666510
  O 0 -1.083397  0.666510
basis: cc-pvdz
frozen: auto
cas: {electrons: 2, orbitals: 2, irreps: {A2: 1, B1: 1}}
optimize: true
vibrations: true
