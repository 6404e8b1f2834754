"""Potential curves: many points, each carried on from the one before."""
