# F2 out to three times its bond length, 2.66816 bohr.
title: F2, bivar-MRCCSD(2,2)FOIS
geometry: |
  F 0 0 0
  F 0 0 2.66816*r
units: bohr
basis: cc-pvdz
frozen: 2
cas: {electrons: 2, orbitals: 2, irreps: {Ag: 1, B1u: 1}}
engine: tensor
properties: []
scan:
  r: [{start: 0.8, stop: 1.5, step: 0.1}, {start: 1.75, stop: 3, step: 0.25}]
