"""Partially contracted NEVPT2, and the natural orbitals of its first-order wave function."""
