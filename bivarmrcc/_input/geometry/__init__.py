"""Cartesian coordinates and Z-matrices, as people and other programs write them."""
