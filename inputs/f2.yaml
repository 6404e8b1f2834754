# F2 at twice its bond length: the σ bond and its antibond are active.
title: F2 at 2 Re, cc-pVTZ
geometry: |
  F 0 0 -2.66816
  F 0 0  2.66816
units: bohr
basis: cc-pvtz
symmetry: D2h
frozen: 2
cas: {electrons: 2, orbitals: 2, irreps: {Ag: 1, B1u: 1}}
truncation: FOIS
properties: []
