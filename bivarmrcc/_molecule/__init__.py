"""Atoms: their basis sets, point groups and atomic integrals, through PySCF."""
