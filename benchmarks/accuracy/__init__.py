"""Errors against published near-exact values, beside those of CCSD(T) and NEVPT2."""
