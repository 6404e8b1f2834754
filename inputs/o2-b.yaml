# b¹Σg⁺, 1.64 eV higher in experiment. Root 0 of Ag is the other half of a¹Δg.
# The three o2 jobs share their orbitals, which are averaged over all four states of π*².
title: O2 b, cc-pVTZ
geometry: O 0 0 0; O 0 0 1.2075
basis: cc-pvtz
frozen: auto
cas: {electrons: 2, irreps: {B2g: 1, B3g: 1}}
orbitals:
  states:
    - {multiplicity: 3, irrep: B1g}
    - {multiplicity: 1, irrep: B1g}
    - {multiplicity: 1, irrep: Ag}
    - {multiplicity: 1, irrep: Ag, root: 1}
state: {multiplicity: 1, irrep: Ag, root: 1}
triples: true
