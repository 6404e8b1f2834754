"""One point from end to end: its orbitals, its cost, its calculation and its gradient."""
