"""The input's Hamiltonian over symmetry-adapted functions, and sets of orbitals over those."""
