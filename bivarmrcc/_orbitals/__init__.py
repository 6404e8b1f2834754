"""Leads from a system to its orbitals, and then to the Problem that the solver is given."""
