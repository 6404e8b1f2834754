# A bivarmrcc job. `bivarmrcc check` shows its orbitals and cost, and `bivarmrcc run` solves it.
title: Singlet methylene

# The molecule: one atom to a line, a Z-matrix, or the path of an .xyz file.
geometry: |
  C  0  0      0
  H  0  0.862  0.695
  H  0 -0.862  0.695
units: angstrom          # or bohr
basis: cc-pvdz           # a name, an NWChem or Gaussian94 file, or one of these for each element
charge: 0
# fcidump: my.fcidump    # integrals from another program, in place of geometry and basis

frozen: 1                # lowest orbitals left uncorrelated; or auto
cas:                     # the orbitals that are neither full nor empty; or auto; [0, 0] is CCSD
  electrons: 2
  orbitals: 2
  irreps: {A1: 1, B1: 1} # or indices: [4, 5], or avas: [C 2p]; default: the most correlated
state:
  multiplicity: 1        # or a word: triplet
  # irrep: A1
  # root: 0              # among the states of this spin and irrep
# states: {singlets: 2, triplets: 1}  # in place of state: several, with their gaps
# spin_orbit: true       # couples them
# relativity: x2c        # for heavy atoms, in a basis that is made for it

# The defaults, which suit most work:
# orbitals: casscf       # or scf
# method: mrcc           # or mrecc, cascc, fci, nevpt2
# truncation: SD         # or D, SDT, SDTQ, ...
# triples: false         # true adds the (T) correction
# natural_orbitals: false  # true for large molecules; basis_limit: auto extrapolates
# fois: true             # the first-order interaction space
# properties: [s2, dipole, density]   # add polarizability, gradient; [] gives the energy alone, faster
# excited_states: 0      # how many excitation energies
# convergence: {energy: 1e-8, residual: 1e-6, max_iterations: 100}

# optimize: true         # or {transition_state: true}, or {constraints: [angle 2 1 3 110]}
# vibrations: true       # harmonic wavenumbers; with optimize, at the optimised structure

# For a curve, use a parameter in the coordinates, as in `H 0 0.862*s 0.695*s`, and list its values:
# blend_references: true # no step where another determinant takes the lead
# scan:
#   s: {start: 0.9, stop: 1.5, step: 0.1}
