title: H8 bivar-MRCCSD(2,2)FOIS
geometry: |
  H  1  (1+sqrt(2)+alpha) 0
  H  1 -(1+sqrt(2)+alpha) 0
  H -1  (1+sqrt(2)+alpha) 0
  H -1 -(1+sqrt(2)+alpha) 0
  H  (1+sqrt(2))  1 0
  H  (1+sqrt(2)) -1 0
  H -(1+sqrt(2))  1 0
  H -(1+sqrt(2)) -1 0
units: bohr
basis: h8.nw
symmetry: D2h
cas: {electrons: 2, orbitals: 2, irreps: {Ag: 1, B1g: 1}}
truncation: FOIS
compare_fci: true
scan:  # two separate starts
  - alpha: [1.0]
  - alpha: [0.0001]
