"""Basis sets and core potentials in files."""
