"""Nuclear gradients: the orbitals' response, derivative integrals, and displacements."""
