# The transition state of H + H2, from a lopsided start. One wavenumber comes out imaginary.
title: H + H2, cc-pVDZ
geometry: |
  H 0 0  0
  H 0 0  0.88
  H 0 0 -1.00
basis: cc-pvdz
cas: [3, 3]
optimize: {transition_state: true}
vibrations: true
