# N2 out to three times its bond length, 1.0977 Å.
title: N2, bivar-MRCCSD(6,6)FOIS
geometry: |
  N 0 0 0
  N 0 0 1.0977*r
basis: cc-pvdz
frozen: 2
cas:
  electrons: 6
  orbitals: 6
  irreps: {Ag: 1, B2u: 1, B3u: 1, B2g: 1, B3g: 1, B1u: 1}
engine: tensor
properties: []
scan:
  r: [{start: 0.8, stop: 1.5, step: 0.1}, {start: 1.75, stop: 3, step: 0.25}]
