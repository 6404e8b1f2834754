"""What a user's PySCF object says of the Hamiltonian, the orbitals and the state."""
