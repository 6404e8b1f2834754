title: BeH2 at x = 2.75, bivar-OA-MRCCSD(4,6)FOIS
geometry: |
  Be 0      0 0
  H  1.275  0 2.75
  H  -1.275 0 2.75
units: bohr
basis: beh2.nw
symmetry: C2v
orbitals: {occupation: {A1: 4, B1: 2}}
cas: {electrons: 4, orbitals: 6, irreps: {A1: 3, B1: 2, B2: 1}}
truncation: FOIS
orbital_adaptive: after  # or before
orbital_condition: paper
convergence: {orbital_gradient: 1e-4}  # the paper's threshold
compare_fci: true
