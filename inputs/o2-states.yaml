# The three terms of oxygen's π*² configuration. Experiment has a¹Δg at 0.98 eV and b¹Σg⁺ at 1.64.
# D2h splits a¹Δg into B1g and Ag, so that b¹Σg⁺ is the second Ag singlet.
title: O2, cc-pVTZ
geometry: O 0 0 0; O 0 0 1.2075
basis: cc-pvtz
frozen: auto
cas: [2, 2]
states:           # or {triplets: 1, singlets: 3}
  - {name: X, multiplicity: 3, irrep: B1g}
  - {name: a, multiplicity: 1, irrep: B1g}
  - {name: a', multiplicity: 1, irrep: Ag}
  - {name: b, multiplicity: 1, irrep: Ag, root: 1}
triples: true
