"""The search for an active space, and for the orbitals from which CASSCF starts."""
