"""One calculation, from a molecule or from integrals: its cost, its engine and its stages."""
