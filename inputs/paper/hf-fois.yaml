title: HF bivar-MRCCSD(2,2)FOIS
geometry: |
  F 0 0 0
  H 0 0 r
units: bohr
basis: hf.nw
symmetry: C2v
cas: {electrons: 2, orbitals: 2, irreps: {A1: 2}}
truncation: FOIS
compare_fci: true
scan:  # from the bond length both ways: started at 1.0, CASSCF finds a higher minimum
  - r: [1.75, 1.5, 1.25, 1.0]
  - r: [2.0, 2.25, 2.5, 2.75, 3.0, 3.5, 4.0, 5.0]
