title: BeH2 FCI
geometry: |
  Be 0 0 0
  H  2.54-0.46*x 0 x
  H  0.46*x-2.54 0 x
units: bohr
basis: beh2.nw
symmetry: C2v
method: fci
state: {multiplicity: 1, irrep: A1, root: 0}
scan:
  x: [{start: 0, stop: 2.75, step: 0.25}, 2.825, {start: 3, stop: 4, step: 0.25}]
