"""Numerical tools that know no chemistry: eigenvalues, linear equations, extrapolation."""
