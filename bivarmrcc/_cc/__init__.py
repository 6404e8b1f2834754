"""The coupled-cluster equations and their solver, for any engine."""
