title: BeH2 bivar-MRECCSD(2,2)FOIS-weighted
geometry: |
  Be 0 0 0
  H  2.54-0.46*x 0 x
  H  0.46*x-2.54 0 x
units: bohr
basis: beh2.nw
symmetry: C2v
cas: {electrons: 2, orbitals: 2, irreps: {A1: 1, B1: 1}}
method: mrecc
truncation: FOIS
fois_threshold: 1e-3
compare_fci: true
scan:  # CASSCF has several minima; these three starts lead to the paper's
  - x: [2.825, 2.75, 2.5, 2.25, 2.0, 1.75, 1.5, 1.25, 1.0, 0.75, 0.5, 0.25, 0.0]
    occupation: {A1: 4, B1: 2}
  - x: [3.0, 3.25]
    occupation: {A1: 4, B1: 2}
  - x: [3.5, 3.75, 4.0]
    occupation: {A1: 6}
